"""Gaps that are unlike anything that could be hidden and tested, so that no error can be told for them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.arrays import groups, vertex_moments
from bench.nearest import times_around
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.tables.times.dates import DAY
from bench.tables.words import counted, listed

log = logging.getLogger("bench.impute")

#: With fewer readings than the first, a series is not tested at all. With fewer than the second, what it
#: shares with the others is too uncertain to carry it far beyond its record.
_FEWEST_READINGS, _SHORT_RECORD = 10, 50
#: A series is thin only beside one with this many times its readings. A small table is filled as it is.
_FULLER = 3
#: A series with this many readings takes one with over this many times its spread to be in another unit.
_SHOWS_ITS_UNIT, _OTHER_UNIT = 8, 5.0
#: A series that is silent at the same time in fewer cycles than this may just have had bad luck.
_FEWEST_CYCLES = 3
#: A silence skips readings from this many of the series' own steps on, which is two or more in a row.
_SKIPPING_STEPS = 2.5
#: Readings further apart than this on the clock cannot show even the first harmonic of a daily cycle.
_COARSEST_DAY = 8.5 * 3600


@dataclass(frozen=True)
class _Cycle:
    #: In seconds, as is the shortest part of it that may hide something, such as a night or a weekend.
    period: float
    shortest: float
    reason: str


_DAILY = _Cycle(DAY, 4.5 * 3600, "no reading exists at those times of day")
_CYCLES = (
    _DAILY,
    _Cycle(7 * DAY, DAY, "no reading exists on those days of the week"),
    _Cycle(365.25 * DAY, 60 * DAY, "no reading exists at that time of the year"),
)


def untested(
    names: Sequence[str], samples: Samples, gaps: Places, earlier: Ints, in_seconds: bool, fill_all: bool
) -> Bools:
    """Which of the gaps the readings say nothing about, with a warning for each reason.

    The samples are in time order. `earlier` counts each series' readings that a saved model learned from.
    """
    vertex, found = gaps[0], np.zeros(len(gaps[0]), dtype=bool)
    count = np.bincount(samples.vertex, minlength=len(names))
    known = np.maximum(count, earlier)
    outnumbered = (count > 0) & (np.bincount(vertex, minlength=len(names)) > known.clip(_FEWEST_READINGS))
    thin, far = outnumbered & (_FULLER * known <= known.max()), _beyond_record(samples, gaps, outnumbered)
    reasons = {
        "too few readings to test a fill": (thin & (known < _FEWEST_READINGS))[vertex],
        "too short a record for gaps so long": (thin & (known < _SHORT_RECORD))[vertex] & far,
    }
    for cycle in _CYCLES if in_seconds else ():
        reasons[cycle.reason] = _never_read(samples, gaps, cycle, len(names))
    fate, rest = ("cell stays empty", "cells stay empty"), "; --fill-all fills such cells with guesses"
    if fill_all:
        fate = "cell is filled", "cells are filled"
        rest = ", but not tested: such fills are guesses, with error bars as wide as the series"
    for reason, which in reasons.items():
        if len(new := vertex[which & ~found]):
            series = listed([names[v] for v in np.unique(new)])
            log.warning("%s: %s, so %s%s", series, reason, counted(len(new), *fate), rest)
        found |= which
    if len(stretched := np.unique(vertex[far & ~found])):
        log.warning(
            "%s: filled further from the readings than the record is long. So long a gap is not tested, and "
            "may be further off than its error bars say",
            listed([names[v] for v in stretched]),
        )
    return found


def guess_std(samples: Samples, vertex: Ints, n: int) -> Floats:
    """The error of a guess at these vertices: that of one reading taken for another, unrelated one.

    A thin series has shown little of its spread, so it takes that of the fuller ones at about its level.
    """
    count, level, variance = vertex_moments(samples.vertex, samples.value, n)
    squared_error = 2 * variance
    for series in np.unique(vertex).tolist():
        may_lend = (count >= _FULLER * count[series]) & (variance > 0)
        if count[series] >= _SHOWS_ITS_UNIT and variance[series] > 0:
            may_lend &= variance <= _OTHER_UNIT**2 * variance[series]
        if len(fuller := np.flatnonzero(may_lend)):
            spreads_apart = np.abs(level[fuller] - level[series]) / np.sqrt(variance[fuller])
            # Its few readings may all be peaks, which lie about two spreads from the mean.
            like_theirs = variance[fuller] * (1 + spreads_apart.clip(1, 2) ** 2)
            is_near = spreads_apart <= spreads_apart.min() + 3
            squared_error[series] = max(squared_error[series], np.median(like_theirs[is_near]))
    return np.sqrt(squared_error[vertex])


def _beyond_record(samples: Samples, gaps: Places, among: Bools) -> Bools:
    """The gaps of these (N,) series that lie further from a reading than the whole record is long."""
    far, rows = np.zeros(len(gaps[0]), dtype=bool), among[gaps[0]]
    if rows.any():
        own, vertex, time = samples[among[samples.vertex]], gaps[0][rows], gaps[1][rows]
        moments = pd.Series(own.time).groupby(own.vertex)
        before, after = times_around(own, vertex, time)
        far[rows] = np.minimum(time - before, after - time) > (moments.max() - moments.min())[vertex]
    return far


def _never_read(samples: Samples, gaps: Places, cycle: _Cycle, n: int) -> Bools:
    """The gaps in a part of the cycle that their series always skips."""
    (vertex, time), found = gaps, np.zeros(len(gaps[0]), dtype=bool)
    # A coarse look first, which clears nearly every series of most tables.
    read = np.zeros((n, 24), dtype=bool)
    read[samples.vertex, (samples.time * (24 / cycle.period)).astype(np.int64) % 24] = True
    unread = ~read[vertex, (time * (24 / cycle.period)).astype(np.int64) % 24]
    doubtful = (np.bincount(vertex[unread], minlength=n) > 0) & read.any(axis=1)
    if np.ptp(samples.time) < (_FEWEST_CYCLES - 1) * cycle.period or not doubtful.any():
        return found
    own, asked = samples[doubtful[samples.vertex]], np.flatnonzero(doubtful[vertex])
    for (_, readings), (_, cells) in zip(groups(own.vertex), groups(vertex[asked]), strict=True):
        moments, cells = own.time[readings], asked[cells]
        found[cells] = _in_blind_spot(moments, time[cells], cycle)
        if cycle is _DAILY and found[cells].any():
            # Nights grow and shrink with the seasons, so each week is also judged by those around it.
            for week, rows in groups((time[cells] // (7 * DAY)).astype(np.int64)):
                near = slice(*np.searchsorted(moments, np.array([week - 1, week + 2]) * 7 * DAY))
                found[cells[rows]] |= _in_blind_spot(moments[near], time[cells[rows]], cycle)
    return found


def _in_blind_spot(read: Floats, asked: Floats, cycle: _Cycle) -> Bools:
    """For one series: whether each asked time lies in a long arc of the cycle that holds no reading."""
    n_cycles = len(np.unique(read // cycle.period))
    if n_cycles < _FEWEST_CYCLES:
        return np.zeros(len(asked), dtype=bool)
    phases, phase = np.unique(read % cycle.period), asked % cycle.period
    phases = np.concatenate([phases[-1:] - cycle.period, phases, phases[:1] + cycle.period])
    arc = phases[np.searchsorted(phases, phase)] - phases[np.searchsorted(phases, phase, "right") - 1]
    skips = (arc >= cycle.shortest) & (arc > _SKIPPING_STEPS * np.median(np.diff(read)))
    # Where one value a day is asked for, its hour is only a label.
    if cycle is _DAILY and len(asked) > 1 and np.median(np.diff(np.sort(asked))) < 0.75 * DAY:
        skips |= arc > _COARSEST_DAY
    # Neither readings at random times nor a few outages would leave such an arc.
    share = arc / cycle.period
    return skips & (len(read) * (1 - share) ** (len(read) - 1) < 1e-3) & (n_cycles * share >= 1)
