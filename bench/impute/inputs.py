"""All that a fill reads. Mistakes in it show here, before any fitting."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bench.impute.model import FillModel, load_model
from bench.impute.request import Request
from bench.impute.timeline import read_duration, regular_times
from bench.samples import Bools, Floats
from bench.tables import Readings, ReadOptions, Table, TableNetwork, read_network, read_times
from bench.tables.graphs.network import network_at
from bench.tables.writing.retime import at_times

log = logging.getLogger("bench.impute")


@dataclass(frozen=True, eq=False)
class Inputs:
    source: Readings
    #: The rows to write: the source itself, or its series at new times.
    target: Readings
    network: TableNetwork
    model: FillModel | None = None

    def report(self) -> None:
        for line in (
            *self.source.describe(),
            *self.target.copied_blanks(),
            *[self.network.note] * (self.model is None),
        ):
            log.info("%s", line)
        for line in self.source.warnings():
            log.warning("%s", line)


def gather(source: Readings, options: ReadOptions, request: Request, places: Floats | None = None) -> Inputs:
    """`places` are latitudes and longitudes that came with the readings."""
    network = read_network(source, request.coords, request.edges, options)
    if network.graph is None and places is not None:
        network = network_at(source, places)
    for flag, named in (
        ("--min", request.bounds("min")),
        ("--max", request.bounds("max")),
        ("--kind", request.kinds),
    ):
        for name in (name for name, _ in named if name):
            source.find(name, flag)
    if request.max_gap is not None:
        read_duration(request.max_gap, "--max-gap", source.tables[0].times)
    model = None if request.model is None else load_model(request.model, request)
    if model is not None:
        model.vertices_of(source)
    target = source
    if request.step is not None or request.at is not None:
        target = replace(
            source, tables=[_retimed(table, source, options, request) for table in source.tables]
        )
    return Inputs(source, target, network, model)


def _retimed(table: Table, source: Readings, options: ReadOptions, request: Request) -> Table:
    keep = np.ones(len(table.vertex), dtype=bool) if request.keep_rows else None
    if request.at is not None:
        return at_times(table, read_times(request.at, table, options), keep)
    times = regular_times(table, read_duration(request.step, "--step", table.times))
    if keep is None and not options.repeats:
        keep = _disputed_rows(table, np.intersect1d(times, source.disputed_times))
    return at_times(table, times, keep)


def _disputed_rows(table: Table, moments: Floats) -> Bools | None:
    """No one of the rows that disagree about a moment can stand for the others."""
    if not len(moments):
        return None
    rows = np.flatnonzero(np.isin(table.time, moments).any(axis=1) & ~np.isnan(table.values).all(axis=1))
    cells = np.column_stack([table.vertex[rows, 0], table.time[rows, 0], table.values[rows]])
    return np.isin(np.arange(len(table.vertex)), rows[~pd.DataFrame(cells).duplicated().to_numpy()])
