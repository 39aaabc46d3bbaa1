"""Each series of a fill as it is drawn, by `--plot` and by `--report`."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from bench.arrays import groups
from bench.impute.job import Filling
from bench.nearest import neighbours_in_time
from bench.samples import Floats, Ints


class State(IntEnum):
    READING = 0
    ESTIMATE = 1
    EMPTY = 2


@dataclass(frozen=True, eq=False)
class Trace:
    """In time order: the cells that are written, and the readings that lie between them."""

    time: Floats
    state: Ints
    #: What is written, and the ends of its 90% interval, which for a direction may pass north.
    value: Floats
    low: Floats
    high: Floats
    #: What was read, and the `Fault` that it is suspected of, or 0.
    reading: Floats
    fault: Ints

    def __getitem__(self, rows: Ints | slice) -> "Trace":
        return Trace(*(getattr(self, field.name)[rows] for field in fields(self)))


def traces(filling: Filling, shown: Ints) -> Iterator[tuple[int, Trace]]:
    """Those of these series that have any cell, in the table's order."""
    target, between = filling.target, filling.source.samples[:0]
    if target is not filling.source:
        between = filling.source.samples
        before, after = neighbours_in_time(between, target.vertex, target.time)
        between = between[~np.isin(np.arange(len(between)), before[before == after])]
    state = np.select([np.isnan(filling.values), filling.estimated], [State.EMPTY, State.ESTIMATE])
    vertex, time = np.append(target.vertex, between.vertex), np.append(target.time, between.time)
    fault, reading = filling.screening.faults_at(vertex, time), np.append(target.values, between.value)
    value, low, high = (np.append(cells, between.value) for cells in (filling.values, *filling.interval()))
    whole = Trace(time, np.append(state, 0 * between.vertex), value, low, high, reading, fault)

    chosen = np.flatnonzero(np.isin(vertex, shown))
    for series, rows in groups(vertex[chosen]):
        trace = whole[chosen[rows][np.argsort(time[chosen[rows]], kind="stable")]]
        if filling.possible.kind[series] == "direction":
            turn = 360 / filling.possible.degrees[series]
            trace.low[:] = trace.value - (trace.value - trace.low) % turn
            trace.high[:] = trace.value + (trace.high - trace.value) % turn
        yield series, trace
