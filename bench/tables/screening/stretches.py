"""Stretches of readings that jump away from what is expected, and jump back. A spike is a stretch of one.

A stretch is scored by the generalised least-squares estimate of an offset over it, in standard errors:
the likelihood-ratio test for an additive outlier in an autoregression (Fox 1972), for a run of them.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np

from bench.samples import Bools, Floats, Ints
from bench.tables.screening.residuals import FEWEST_TO_OUTVOTE, Residuals, Series

#: The scores that make a suspect beside witnesses, without them, and of a run of exact zeros.
_SPIKE, _SHIFT, _ALONE, _AT_ZERO = 3.8, 3.5, 9.0, 3.0
#: Brief local events are common, so a shift must score this much more, divided by its length.
_IF_BRIEF = 10.0
#: Neighbours are witnesses if they leave no more than this share of a series' spread.
_WITNESSES = 0.7
#: Residuals also drift, which the model lacks. So a long stretch counts as no more readings than this.
_MOST_INSIDE = 24
#: An offset under this many of the series' spreads is common in sound sensors, and needs this score.
_SMALL, _IF_SMALL = 0.6, 8.0
#: A stretch begins and ends at jumps of this many standard deviations, with at most so many between them.
#: Small jumps are common, so only large ones can bound a stretch of hundreds of readings.
_EDGES, _MOST_EDGES = (1.25, 3.0), 20
#: Of the offset, each of its two jumps must make the first share, and the readings between them the second.
_JUMP, _SHARE = 0.3, 0.5
#: A stretch is no longer than this many days or steps, whichever is more, nor than this share of the series.
_MOST_DAYS, _MOST_STEPS, _MOST_SHARE = 3, 72, 0.2
#: A neighbour shares a jump if its own is this share of it, and this many times its usual one.
_SHARED, _UNUSUAL = 0.3, 3.5
#: Only so many of the closest are asked. Among more, one would share any jump by chance.
_CLOSEST = 5
#: What a series does for over this share of its time is its habit.
_HABIT = 0.25


def offsets(residuals: Residuals, start: Ints, stop: Ints) -> tuple[Floats, Floats]:
    """The offset of each stretch from `start` up to `stop`, and its size in standard errors."""
    value, carried = residuals.value, np.append(residuals.carried, 0.0)
    weight = np.append(residuals.noise**-2, 0.0)
    innovation = np.append(value, 0.0) - carried * np.append(0.0, value)
    # An offset of 1 adds 1 to its first innovation, 1 - carried to the rest, and -carried to the next.
    inside = np.cumsum([weight * (1 - carried) * innovation, weight * (1 - carried) ** 2], axis=1)
    first, last = weight[start], weight[stop] * carried[stop]
    total, precision = (inside[:, stop - 1] - inside[:, start]) * np.minimum(_MOST_INSIDE / (stop - start), 1)
    total += first * innovation[start] - last * innovation[stop]
    precision += first + last * carried[stop]
    return total / precision, np.abs(total) / np.sqrt(precision)


def find_dropouts(series: Series, residuals: Residuals, neighbours: Sequence[Series]) -> Bools:
    """Runs of exact zeros that lie far from what is expected."""
    found = np.zeros(len(series.time), dtype=bool)
    start, stop = np.flatnonzero(np.diff(series.value == 0, prepend=False, append=False)).reshape(-1, 2).T
    if not len(start):
        return found
    offset, score = offsets(residuals, start, stop)
    abrupt = _makes_the_jumps(series.score, start, stop, offset)
    for i in np.flatnonzero(abrupt & (score > _AT_ZERO) & (offset * series.score[start] > 0)).tolist():
        found[start[i] : stop[i]] = not _is_shared(series, neighbours, start[i], stop[i], offset[i])
    return found


def find_stretches(series: Series, residuals: Residuals, neighbours: Sequence[Series]) -> Bools:
    """Spikes, and longer stretches that witnesses contradict. With none, an event that lasts may be real."""
    n, value = len(series.time), residuals.value
    start, stop = np.hstack([_candidates(series, residuals, edge) for edge in _EDGES])
    offset, score = offsets(residuals, start, stop)
    is_spike = stop - start == 1
    witnessed = (_means(residuals.present > 0, start, stop) > 0.5) & (residuals.left < _WITNESSES)
    likely = score > np.where(
        witnessed, np.where(is_spike, _SPIKE, _SHIFT + _IF_BRIEF / (stop - start)), _ALONE
    )
    likely &= (np.abs(offset) > _SMALL) | (score > _IF_SMALL)
    likely &= is_spike | (witnessed & (_means(value, start, stop) * offset > _SHARE * offset**2))
    likely &= _makes_the_jumps(value, start, stop, offset)
    # A neighbour's fault moves the residuals too, so the series itself must have jumped. Where that fault
    # would be outvoted, an ordinary move the other way may hide some of a spike.
    slack = series.usual_jump * (is_spike & witnessed & (residuals.present[start] >= FEWEST_TO_OUTVOTE))
    likely &= _makes_the_jumps(series.score, start, stop, offset, slack)

    found, taken = np.zeros(n, dtype=bool), np.zeros(n + 1, dtype=bool)
    for i in np.flatnonzero(likely)[np.argsort(-score[likely], kind="stable")].tolist():
        a, b = start[i], stop[i]
        if taken[a] or taken[b] or not _stands_out(value, a, b, offset[i]):
            continue
        taken[a : b + 1] = True
        found[a:b] |= not _is_shared(series, neighbours, a, b, offset[i])
    return found & (found.mean() <= _HABIT)


def _candidates(series: Series, residuals: Residuals, edge: float) -> tuple[Ints, Ints]:
    """Each pair of jumps in opposite directions. The ends of the series stand for a jump either way."""
    n, jump = len(series.time), np.diff(residuals.value)
    inner = np.flatnonzero(np.abs(jump) > edge * residuals.noise[1:])
    edges, sign = np.concatenate([[0], inner + 1, [n]]), np.concatenate([[0], np.sign(jump[inner]), [0]])
    first = np.arange(len(edges)).repeat(_MOST_EDGES)
    second = first + np.tile(np.arange(1, _MOST_EDGES + 1), len(edges))
    first, second = first[second < len(edges)], second[second < len(edges)]
    start, stop = edges[first], edges[second]
    longest = max(_MOST_STEPS * series.step, _MOST_DAYS * (series.day or 0.0))
    is_short = (series.time[stop - 1] - series.time[start] < longest) & (stop - start <= _MOST_SHARE * n)
    chosen = is_short & (sign[first] != sign[second])
    return start[chosen], stop[chosen]


def _means(value: np.ndarray, start: Ints, stop: Ints) -> Floats:
    total = np.append(0.0, np.cumsum(value))
    return (total[stop] - total[start]) / (stop - start)


def _makes_the_jumps(
    value: Floats, start: Ints, stop: Ints, offset: Floats, slack: Floats | float = 0
) -> Bools:
    """Away and back. A flood rises at once too, but it recedes slowly."""
    jump = np.diff(value, prepend=np.nan, append=np.nan)
    away, back = jump[start] * np.sign(offset), -jump[stop] * np.sign(offset)
    least = _JUMP * np.fmax(np.abs(offset), 0.8 * np.fmax(away, back))
    return np.fmin(away, back) + slack >= least


def _stands_out(value: Floats, start: int, stop: int, offset: float) -> bool:
    """The sound readings between two faults also begin and end with jumps."""
    around = median([*value[max(start - 5, 0) : start], *value[stop : stop + 5]])
    return bool(np.count_nonzero((value[start:stop] - around) / offset > _SHARE) >= 0.75 * (stop - start))


def _is_shared(series: Series, neighbours: Sequence[Series], start: int, stop: int, offset: float) -> bool:
    """Whether a neighbour makes both jumps too, give or take a step."""
    edges = [(i, way) for i, way in ((start, 1), (stop, -1)) if 0 < i < len(series.time)]
    for one in neighbours[:_CLOSEST]:
        least = max(_SHARED * abs(offset), _UNUSUAL * one.usual_jump)
        for i, way in edges:
            times = series.time[i - 1] - 1.25 * series.step, series.time[i] + 1.25 * series.step
            near = one.score[slice(*np.searchsorted(one.time, times))] * way * np.sign(offset)
            if (near - np.minimum.accumulate(near)).max(initial=0) < least:
                break
        else:
            return True
    return False
