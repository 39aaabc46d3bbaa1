"""Copy a table's outages to other times, at which their vertices have readings to hide."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bench.arrays import ranks_in_groups
from bench.samples import Bools, Floats, Ints, Samples
from bench.tuning.gaps import Gaps

#: Each copy goes to whichever of this many random times has the most samples that no fold has held yet.
_TRIES = 8
#: No outage is shortened to fewer readings than this for the sake of having more of them.
_SHORTEST = 6
#: An outage with this share of all that is missing is tested by the second fold at the latest.
_FAIR_SHARE = 0.05
#: An event is large if one copy of it makes up this share of a fold's outages.
_LARGE = 0.25


@dataclass(frozen=True, eq=False)
class _Copies:
    """An entry for each outage of each copied event. Copies are numbered from 0, and stand in that order."""

    copy: Ints
    vertex: Ints
    length: Floats
    #: As in `Outages`, for a copy that should lie at an end of its series too; otherwise 0.
    side: Ints


class OutageCopier:
    """The outages of one event move together, so that a blackout of every vertex stays one.

    ordered: by vertex, then time, with no vertex number left out. most: (N,) the samples that each may give.
    """

    def __init__(self, ordered: Samples, gaps: Gaps, most: Ints, fewest: int) -> None:
        assert gaps.clock is not None
        self._vertex, self._time = ordered.vertex, gaps.clock.at(ordered.time)
        self._outages, self._pace, self._most, self._fewest = gaps.outages, gaps.pace, most, fewest
        self._moments, self._moment = np.unique(self._time, return_inverse=True)
        self._key = self._vertex * (len(self._moments) + 1) + self._moment
        self._bounds = np.searchsorted(self._vertex, np.arange(len(most) + 1))

    def draw(self, own: Floats, elsewhere: float, used: Bools, rng: Generator) -> Bools:
        """About `own` (N,) samples of each vertex in copies of its own outages, and `elsewhere` in all in
        copies that are moved to other vertices. Both avoid the `used` samples."""
        outages, n = self._outages, len(own)
        wanted = (
            own[outages.vertex] * outages.share / np.bincount(outages.vertex, outages.share)[outages.vertex]
        )
        event_size = np.bincount(outages.event)[outages.event]
        readings = np.maximum((own.sum() + elsewhere) / self._fewest / event_size, _SHORTEST)
        readings = np.minimum(readings, np.maximum(self._most, 1)[outages.vertex])
        length = np.minimum(outages.length, readings * self._pace[outages.vertex])

        if used.any():  # A vertex with a fair share of the gaps, which chance has passed over so far, is due.
            passed_over = np.bincount(self._vertex[used], minlength=n) == 0
            due = passed_over[outages.vertex] & (outages.share >= _FAIR_SHARE)
            wanted = np.maximum(wanted, due * length / self._pace[outages.vertex])

        held = self._place(self._copies(wanted, length, rng), ~used, self._most, rng)
        if elsewhere >= 1:
            copies = self._copies(elsewhere * outages.share / outages.share.sum(), length, rng)
            shift = rng.integers(n, size=copies.copy.max() + 1)[copies.copy]
            copies = replace(copies, vertex=(copies.vertex + shift) % n, side=0 * copies.side)
            # The vertices that are tested should keep the neighbours that they have in their real outages.
            quiet = np.bincount(self._moment[held], minlength=len(self._moments))[self._moment] == 0
            room = self._most - np.bincount(self._vertex[held], minlength=n)
            held |= self._place(copies, ~used & quiet, room, rng)
        return held

    def _copies(self, wanted: Floats, length: Floats, rng: Generator) -> _Copies:
        """Each event, as often as gives its outages their `wanted` samples on average."""
        outages = self._outages
        size = np.maximum(length / self._pace[outages.vertex], 1.0)
        event_size = np.bincount(outages.event, size)
        expected = np.bincount(outages.event, wanted) / event_size
        if 0 < expected.sum() < 1:
            expected /= expected.sum()
        # Systematic sampling (Madow, 1949) rounds these at random, and keeps their sum.
        # The large events stand together, so that chance cannot leave a fold with the small ones alone.
        shuffled = rng.permutation(len(expected))
        shuffled = shuffled[np.argsort(event_size[shuffled] > _LARGE * wanted.sum(), kind="stable")]
        times = np.diff(np.floor(np.cumsum(expected[shuffled]) + rng.random()), prepend=0).astype(np.int64)
        event = rng.permutation(np.repeat(shuffled, times))
        members, by_event = np.bincount(outages.event), np.argsort(outages.event, kind="stable")
        copy = np.repeat(np.arange(len(event)), members[event])
        outage = by_event[(np.cumsum(members) - members)[event[copy]] + ranks_in_groups(copy)]
        is_first = ranks_in_groups(event)[copy] == 0
        return _Copies(copy, outages.vertex[outage], length[outage], outages.side[outage] * is_first)

    def _place(self, copies: _Copies, fresh: Bools, room: Ints, rng: Generator) -> Bools:
        """The samples under the copies. One beyond its vertex's `room` is cut, or dropped if by half."""
        if not len(copies.copy):
            return np.zeros(len(fresh), dtype=bool)
        start, at_an_end = self._candidates(copies, rng)
        low, high = (self._row(copies.vertex, start[:, copies.copy] + x) for x in (0.0, copies.length))
        running = np.append(0, np.cumsum(fresh))
        gain = np.array([np.bincount(copies.copy, one) for one in running[high] - running[low]])
        best = np.argmax(gain * (1 + at_an_end), axis=0)[copies.copy]
        low, high = (bound[best, np.arange(len(best))] for bound in (low, high))

        order = np.argsort(copies.vertex, kind="stable")
        vertex, low, size = copies.vertex[order], low[order], (high - low)[order]
        earlier = np.cumsum(size) - size
        earlier -= earlier[np.searchsorted(vertex, vertex)]
        taken = np.clip(room[vertex] - earlier, 0, size)
        taken *= (2 * taken >= size) | (earlier == 0)
        edges = np.bincount(low, minlength=len(fresh) + 1) - np.bincount(
            low + taken, minlength=len(fresh) + 1
        )
        return np.cumsum(edges)[:-1] > 0

    def _candidates(self, copies: _Copies, rng: Generator) -> tuple[Floats, Bools]:
        """(_TRIES, copies) starts within the readings of each copy's longest outage's vertex.

        An outage at an end of its series has readings on one side only. So its first two starts, which are
        marked, are that end and then the other.
        """
        lead = np.flatnonzero(ranks_in_groups(copies.copy, -copies.length) == 0)
        vertex, length, side = copies.vertex[lead], copies.length[lead], copies.side[lead]
        first, beyond = self._bounds[vertex], self._bounds[vertex + 1]
        earliest = self._time[first] - self._pace[vertex] / 2
        latest = np.maximum(self._time[beyond - 1] + self._pace[vertex] / 2 - length, earliest)
        shape = (_TRIES, len(lead))
        start = (self._time[rng.integers(first, beyond, shape)] - rng.random(shape) * length).clip(
            earliest, latest
        )
        at_an_end = (np.arange(_TRIES) < 2)[:, None] & (side != 0)
        start[:2] = np.where(
            at_an_end[:2], np.where(side < 0, [earliest, latest], [latest, earliest]), start[:2]
        )
        return start, at_an_end

    def _row(self, vertex: Ints, time: Floats) -> Ints:
        """Of each vertex's first sample from that time on."""
        return np.searchsorted(
            self._key, vertex * (len(self._moments) + 1) + np.searchsorted(self._moments, time)
        )
