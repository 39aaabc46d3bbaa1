"""What the trees are told about a gap. A feature means the same at every vertex, so series share trees."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.signal import lfilter

from bench.methods.baselines.moments import interpolated, read_off, tabulate
from bench.nearest import times_around
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.profiles import Profile, find_profiles
from bench.tuning.periods import possible_cycles

#: The other series that describe a gap.
_MOST_OTHERS = 8
#: In rows of the table: each running mean forgets by a factor of about e in one of these.
_MEMORIES = (4, 24, 144)
#: A series is lost together with another if it misses this much more of that one's gaps than of its readings.
_MORE_OFTEN = 0.1
_WEEK = 7 * 86_400.0
#: The distance to a reading that does not exist. Trees cannot put infinities into bins.
_FAR = 1e30


@dataclass(frozen=True, eq=False)
class Features:
    """All samples here are standard scores, in time order."""

    #: (N, K) the series that correlate best with each, the best first; and the signs of those correlations.
    others: Ints
    sign: Floats
    #: Those of the calendar, or else of the data.
    periods: tuple[float, ...]
    #: No sample has a part in the profile of its own cycle, so the trees may learn from those very samples.
    profiles: tuple[Profile, ...]
    #: The usual time between two moments.
    step: float

    @classmethod
    def fit(cls, scores: Samples, network: Network) -> Self:
        moments, table = tabulate(scores, network.n)
        # Row v is summed over the readings of v, since those are all that its trees learn from.
        products = np.nan_to_num(table).T @ interpolated(moments, table)
        strength = np.abs(products)
        np.fill_diagonal(strength, -1.0)
        others = np.argsort(-strength, axis=1, kind="stable")[:, : min(_MOST_OTHERS, network.n - 1)]
        periods = [group[0].period for group in possible_cycles(scores, network.metadata)]
        if unit := network.metadata.time_unit:
            periods.append(_WEEK / unit)
        step = float(np.median(np.diff(moments))) if len(moments) > 1 else 1.0
        sign = np.sign(np.take_along_axis(products, others, axis=1))
        return cls(others, sign, tuple(periods), find_profiles(scores, network), step)

    def at(self, scores: Samples, vertex: Ints, time: Floats, start: Floats) -> Floats:
        """(Q, features) at these places. The first is `start`, a (Q,) estimate for the trees to better."""
        moments, table = tabulate(scores, len(self.others))
        lines, of_moments = interpolated(moments, table), self.of_moments(moments, table, vertex, time)
        before, after = (edge[:, None] for edge in times_around(scores, vertex, time))
        others, sign = self.others[vertex], self.sign[vertex]
        vertex, time, start = vertex[:, None], time[:, None], start[:, None]
        early, late = (edge.clip(moments[0], moments[-1]) for edge in (before, after))
        share = ((time - early) / np.maximum(late - early, 1e-9 * self.step)).clip(0, 1)

        def bend(series: Ints, lag: float) -> Floats:
            """How far these series, `lag` earlier, are from the straight line across the gap."""
            now, first, last = (read_off(moments, lines, series, at - lag) for at in (time, early, late))
            return now - (1 - share) * first - share * last

        def own(at: Floats) -> Floats:
            return read_off(moments, lines, vertex, at) - start

        blocks = [start, vertex, (time - before).clip(max=_FAR), (after - time).clip(max=_FAR)]
        blocks += [own(time), own(early), own(late)]
        for period in self.periods:
            blocks.append((own(time - period) + own(time + period)) / 2)
            blocks.append(own(time) + (bend(vertex, period) + bend(vertex, -period)) / 2)
        for profile in self.profiles:
            usual = profile.at(np.tile(vertex[:, 0], 3), np.vstack([time, early, late])[:, 0])
            now, first, last = np.split(usual[:, None], 3)
            blocks += [now - start, own(time) + now - (1 - share) * first - share * last]
        if others.size:
            present, bends = sign * read_off(moments, lines, others, time), sign * bend(others, 0.0)
            blocks += [present.mean(axis=1, keepdims=True) - start, bends.mean(axis=1, keepdims=True), bends]
        return np.hstack([*blocks, of_moments])

    def of_moments(self, moments: Floats, table: Floats, vertex: Ints, time: Floats) -> Floats:
        """The last of those features, in which the series itself has no part: the calendar and the others."""
        lines, time = interpolated(moments, table), time[:, None]
        running_means = (lfilter([1 / memory], [1, 1 / memory - 1], lines, axis=0) for memory in _MEMORIES)

        def others(source: Floats, at: Floats) -> Floats:
            return self.sign[vertex] * read_off(moments, source, self.others[vertex], at)

        blocks = [time, time % np.array(self.periods), others(lines, time - self.step) - others(lines, time)]
        return np.hstack([*blocks, *(others(one, time) for one in running_means), others(table, time)])

    def lost_together(self, in_gaps: Floats, at_readings: Floats) -> Bools:
        """Which features `of_moments` come from series that tend to be missing when this one is."""
        k = self.others.shape[1]
        here, usually = (np.isnan(x[:, x.shape[1] - k :]).mean(axis=0) for x in (in_gaps, at_readings))
        calendar = np.zeros(1 + len(self.periods), dtype=bool)
        return np.append(calendar, np.tile(here > usually + _MORE_OFTEN, len(_MEMORIES) + 2))
