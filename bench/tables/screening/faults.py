"""Judge each series of a table by its own past and by the series that it correlates with best."""

from enum import IntEnum

import numpy as np

from bench.graphs.correlation import graph_from_readings
from bench.samples import Bools, Ints, Samples
from bench.tables.screening.meters import find_catch_ups, find_glitches
from bench.tables.screening.residuals import Series, residuals_of
from bench.tables.screening.stretches import find_dropouts, find_stretches

#: With fewer readings than this, what is usual for a series is not known.
ENOUGH = 20
_MOST_NEIGHBOURS = 16
#: So many spreads from a series' level, a zero or a spike is no reading, even if all sensors give it at once.
_IMPOSSIBLE_ZERO, _IMPOSSIBLE_SPIKE = 30.0, 100.0
#: A series rests at its lowest value if that makes up this share of its readings, as rain does.
_RESTING = 0.2


class Fault(IntEnum):
    NONE = 0
    CODE = 1
    STUCK = 2
    GLITCH = 3
    DROPOUT = 4
    CATCH_UP = 5
    SPIKE = 6
    SHIFT = 7


def find_faults(samples: Samples, exempt: Bools, day: float | None) -> Ints:
    """A `Fault` for each of the samples, which are sorted by series and then by time.

    `exempt` (N,) marks the series in which any jump is normal. `day` is its length, on a calendar.
    """
    fault, n = np.zeros(len(samples), dtype=np.int64), len(exempt)
    bounds = np.searchsorted(samples.vertex, np.arange(n + 1))
    series, rows = {}, {}
    for vertex in np.flatnonzero((np.diff(bounds) >= ENOUGH) & ~exempt).tolist():
        own = np.arange(bounds[vertex], bounds[vertex + 1])
        if (glitches := find_glitches(samples.value[own])) is not None:
            fault[own[glitches]] = Fault.GLITCH
            continue
        whole = Series.of(samples.time[own], samples.value[own], day)
        fault[own] = _plain_faults(whole)
        rows[vertex] = kept = own[fault[own] == Fault.NONE]
        if len(kept) == len(own):
            series[vertex] = whole
        elif len(kept) >= ENOUGH:
            series[vertex] = Series.of(samples.time[kept], samples.value[kept], day)
    for vertex, others in _neighbours(series, n).items():
        fault[rows[vertex]] = _unlikely(series[vertex], [series[other] for other in others])
    return fault


def _plain_faults(series: Series) -> Ints:
    """Those that no neighbour can excuse, and that would mislead the neighbours' models."""
    size, fault = np.abs(series.score), np.zeros(len(series.time), dtype=np.int64)
    if np.mean(series.value == series.value.min()) > _RESTING:
        return fault
    beside = np.maximum(np.append(size[1:], 0), np.append(0, size[:-1]))
    fault[(size > _IMPOSSIBLE_SPIKE) & (beside < size / 20)] = Fault.SPIKE
    fault[(size > _IMPOSSIBLE_ZERO) & (series.value == 0)] = Fault.DROPOUT
    rows = np.flatnonzero(series.value != 0)  # A meter may write zeros for the readings that it skips.
    fault[rows[find_catch_ups(series.time[rows], series.value[rows], series.step)]] = Fault.CATCH_UP
    return fault


def _neighbours(series: dict[int, Series], n: int) -> dict[int, list[int]]:
    """The closest first."""
    if len(series) < 2:
        return {vertex: [] for vertex in series}
    scores = Samples(
        np.repeat(list(series), [len(one.time) for one in series.values()]),
        np.concatenate([one.time for one in series.values()]),
        np.concatenate([one.score for one in series.values()]).clip(-3, 3),
    )
    graph, found = graph_from_readings(scores, n, _MOST_NEIGHBOURS), {}
    for vertex in series:
        own = slice(*graph.indptr[vertex : vertex + 2])
        closest = np.argsort(-graph.data[own], kind="stable")[:_MOST_NEIGHBOURS]
        found[vertex] = graph.indices[own][closest].tolist()
    return found


def _unlikely(series: Series, neighbours: list[Series]) -> Ints:
    resting = _resting_hours(series)
    if resting.mean() > 0.75:
        return np.zeros(len(resting), dtype=np.int64)
    residuals = residuals_of(series, neighbours)
    dropout = find_dropouts(series, residuals, neighbours)
    off = find_stretches(series, residuals, neighbours)
    is_lone = ~np.append(off[1:], False) & ~np.append(False, off[:-1])
    fault = np.select([dropout, off & is_lone, off], [Fault.DROPOUT, Fault.SPIKE, Fault.SHIFT], Fault.NONE)
    run = np.cumsum(np.diff(fault, prepend=0) != 0)
    return np.where(np.bincount(run, resting)[run] > 0, Fault.NONE, fault)


def _resting_hours(series: Series) -> Bools:
    """The readings at times of day when bursts are the signal: all for rain, and the nights' for sunshine."""
    slot, at_rest = series.slots(), series.value == series.value.min()
    share = _RESTING / 2 if at_rest.mean() > _RESTING else _RESTING
    resting = np.bincount(slot, at_rest) > np.maximum(share * np.bincount(slot), 2)
    return (resting | np.roll(resting, 1) | np.roll(resting, -1))[slot]
