"""The one description of a table's gaps. Every hold-out and every training mask is drawn from it.

A reading is lost in one of three ways: alone, by chance; in an outage, with those before and after it;
or because its vertex is silent throughout.
"""

from dataclasses import dataclass

import numpy as np

from bench.samples import Bools, Floats, Ints, Places, Samples, grid_step, typical_gap

#: A silence of every vertex for this many sampling gaps parts two periods, such as the months of a split.
_BREAK = 200
#: A shorter one that comes this often, and without fail at a fixed period, is a time at which all is closed.
_FEWEST_CLOSINGS = 4
#: An interval is an outage from this many usual ones on: in a series that keeps a steady pace, and in one
#: whose scattered losses run together by chance.
_OUTAGE_IF_STEADY, _OUTAGE_OTHERWISE = 1.5, 4.0
#: An outage of this share of the span leaves its series' mean and usual day unlike its neighbours'.
_LONG_OUTAGE = 0.1


@dataclass(frozen=True, eq=False)
class Clock:
    """Time that stands still in a break, so that a break is not taken for an outage of every vertex."""

    moments: Floats
    shown: Floats

    def at(self, time: Floats) -> Floats:
        return np.interp(time, self.moments, self.shown)

    def real(self, shown: Floats) -> Floats:
        return np.interp(shown, self.shown, self.moments)


@dataclass(frozen=True, eq=False)
class Outages:
    """Each array has an entry for each outage. Times are those of the `Clock`."""

    vertex: Ints
    start: Floats
    length: Floats
    #: Its share of all that is missing.
    share: Floats
    #: Outages that begin together, as in a blackout, are one event. Events are numbered from 0.
    event: Ints
    #: -1 if it comes before its vertex's first reading, 1 if after the last, and otherwise 0.
    side: Ints


@dataclass(frozen=True, eq=False)
class Gaps:
    """The shares in `scattered`, `outages` and `silent` add up to 1."""

    #: (N,) each vertex's readings that were lost alone.
    scattered: Floats
    outages: Outages
    silent: float
    #: (N,) the mean time between two readings of a vertex, outside its outages.
    pace: Floats
    #: None if the samples have no time axis to speak of: one instant, or an index of several dimensions.
    clock: Clock | None

    @property
    def in_outages(self) -> Floats:
        """(N,) each vertex's share."""
        return np.bincount(self.outages.vertex, self.outages.share, len(self.scattered)).astype(float)

    @property
    def by_vertex(self) -> Floats:
        """(N,) each vertex's share of what the vertices with samples miss."""
        lost = self.scattered + self.in_outages
        return lost / (lost.sum() or 1.0)

    @property
    def has_dead_sensor(self) -> bool:
        """Whether a vertex is out for a good part of the span, while most of the others are not."""
        if self.clock is None:
            return False
        is_long = self.outages.length > _LONG_OUTAGE * np.ptp(self.clock.shown)
        return bool(
            (2 * np.bincount(self.outages.event)[self.outages.event[is_long]] <= len(self.pace)).any()
        )


def describe_gaps(
    samples: Samples, n_vertices: int, *, whole: Samples | None = None, asked: Places | None = None
) -> Gaps:
    """`whole` is what the samples are windows of, if they are: the seams between windows are no gaps.

    `asked` are the places to fill, where those are known. Otherwise all the time that a vertex misses
    counts. Samples with no gaps at all are taken to lose readings alone, at every vertex.

    >>> table = np.zeros((20, 3))
    >>> table[5:11, 0] = table[[3, 15], 1] = np.nan
    >>> gaps = describe_gaps(Samples.from_grid(table), 3)
    >>> gaps.outages.length.tolist(), gaps.in_outages.tolist(), gaps.scattered.tolist()
    ([6.0], [0.75, 0.0, 0.0], [0.0, 0.25, 0.0])
    """
    count = np.bincount(samples.vertex, minlength=n_vertices)
    if samples.time.ndim != 1 or np.ptp(samples.time) == 0:
        none, silent = np.empty(0), float((count == 0).any())
        outages = Outages(count[:0], none, none, none, count[:0], count[:0])
        return Gaps((1 - silent) * count / len(samples), outages, silent, np.ones(n_vertices), None)

    # If closing hours are all that is missing, they are the gaps.
    for skips_closing_hours in (True, False) if asked is None else (False,):
        clock = _clock(samples, whole, asked, skips_closing_hours)
        intervals = _Intervals.between(samples.vertex, clock.at(samples.time), clock)
        if intervals.excess.any() or not count.all():
            break
    if asked is None:
        lost = np.maximum(intervals.excess, 0.0)
        silent = np.count_nonzero(count == 0) * float(np.ptp(clock.shown))
    else:
        has_samples = count[asked[0]] > 0
        lost, silent = (
            intervals.count(asked[0][has_samples], clock.at(asked[1][has_samples])),
            float(np.sum(~has_samples)),
        )
    is_outage = intervals.outages() & (lost > 0)
    scattered = np.bincount(intervals.vertex, lost * ~is_outage, n_vertices)
    if lost.sum() + silent == 0:
        scattered = count.astype(float)
    total = scattered.sum() + lost[is_outage].sum() + silent

    outages = Outages(
        vertex=intervals.vertex[is_outage],
        start=(intervals.start + intervals.cadence / 2)[is_outage],
        length=intervals.excess[is_outage],
        share=lost[is_outage] / total,
        event=np.unique(intervals.start[is_outage], return_inverse=True)[1],
        side=intervals.side[is_outage],
    )
    working = np.where(intervals.outages(), intervals.cadence, intervals.length)
    pace = np.bincount(intervals.vertex, working, n_vertices) / (count + 1)
    pace = np.where(pace > 0, pace, np.ptp(clock.shown))
    return Gaps(scattered / total, outages, silent / total, pace, clock)


def _clock(samples: Samples, whole: Samples | None, asked: Places | None, skips_closing_hours: bool) -> Clock:
    """A long silence in which places are asked for is a true gap, and no break."""
    moments = np.unique(samples.time if asked is None else np.append(samples.time, asked[1]))
    silence = np.diff(moments)
    is_break = silence > _BREAK * typical_gap(samples) if asked is None else np.zeros(len(silence), bool)
    if skips_closing_hours:
        is_break |= _closing_hours(moments)
    if whole is not None and len(whole) > len(samples):
        every = np.sort(whole.time)
        is_break |= np.searchsorted(every, moments[1:]) > np.searchsorted(every, moments[:-1], side="right")
    skipped = is_break * np.maximum(silence - np.quantile(silence, 0.5, method="lower"), 0.0)
    return Clock(moments, moments - np.append(0.0, np.cumsum(skipped)))


def _closing_hours(moments: Floats) -> Bools:
    """Which silences between the moments recur in every cycle, as a station's nights do."""
    silence = np.diff(moments)
    step = float(np.median(silence))
    is_long, steps = silence > _OUTAGE_OTHERWISE * step, np.rint(silence / step)
    # An outage may lengthen a night, or be a long silence of its own. So the commonest lengths are tried.
    lengths, counts = np.unique(steps[is_long], return_counts=True)
    for length in lengths[np.argsort(-counts * lengths)[:3]]:
        if len(middles := (moments[:-1] + silence / 2)[steps == length]) >= _FEWEST_CLOSINGS:
            period = np.diff(middles).min()
            due = np.arange(moments[0] + (middles[0] - moments[0]) % period, moments[-1], period)
            if (steps[closings := np.searchsorted(moments, due, side="right") - 1] >= length).all():
                return np.isin(np.arange(len(silence)), closings)
    return np.zeros(len(silence), dtype=bool)


@dataclass(frozen=True, eq=False)
class _Intervals:
    """From each reading to its vertex's next, and from both ends of the span; by vertex, then time."""

    vertex: Ints
    start: Floats
    length: Floats
    side: Ints
    #: The length that three quarters of the vertex's intervals stay within.
    usual: Floats
    #: Whether nearly all of the vertex's intervals have that length.
    steady: Bools
    #: The length of an interval in which nothing is lost.
    cadence: Floats

    @classmethod
    def between(cls, vertex: Ints, time: Floats, clock: Clock) -> "_Intervals":
        order = np.lexsort((time, vertex))
        distinct = order[np.append(True, (np.diff(vertex[order]) != 0) | (np.diff(time[order]) != 0))]
        vertex, time, step = vertex[distinct], time[distinct], grid_step(time) or 0.0
        active, first, count = np.unique(vertex, return_index=True, return_counts=True)
        start = np.insert(time, first, clock.shown[0] - step)
        length = np.insert(time, first + count, clock.shown[-1] + step) - start
        owner = np.repeat(np.arange(len(active)), count + 1)
        first = first + np.arange(len(active))
        side = np.zeros(len(owner), dtype=np.int64)
        side[first], side[first + count] = -1, 1

        ranked = length[np.lexsort((length, owner))]
        usual, short = (np.interp(first + q * count, np.arange(len(ranked)), ranked) for q in (0.75, 0.1))
        steady = (usual < 1.1 * short) | (usual < 1.5 * step)
        cadence = np.where(steady, usual, step)
        return cls(active[owner], start, length, side, usual[owner], steady[owner], cadence[owner])

    @property
    def excess(self) -> Floats:
        """The time that is missing. Rounding in the times is not."""
        excess = self.length - self.cadence
        return np.where(excess > 1e-3 * self.cadence, excess, 0.0)

    def outages(self) -> Bools:
        """One lost reading is an outage only if most vertices, and more than one, lose theirs too."""
        long = self.length > np.where(self.steady, _OUTAGE_IF_STEADY, _OUTAGE_OTHERWISE) * self.usual
        _, which, together = np.unique(self.start[long], return_inverse=True, return_counts=True)
        widespread = together[which] > max(np.count_nonzero(self.side < 0) / 2, 1)
        long[long] = widespread | (self.excess > 1.5 * self.cadence)[long]
        return long

    def count(self, vertex: Ints, time: Floats) -> Floats:
        """How many of these places lie in each interval."""
        moments, rank = np.unique(np.append(self.start, time), return_inverse=True)
        own, places = np.split(np.append(self.vertex, vertex) * len(moments) + rank, [len(self.start)])
        return np.bincount(np.searchsorted(own, places, side="right") - 1, minlength=len(own)).astype(float)
