"""A user's own table, read as `python -m bench.impute` reads it."""

import glob
import os
import re
import shlex
from dataclasses import fields
from typing import Any

import numpy as np

from bench.data.dataset import Dataset
from bench.errors import InputError
from bench.graphs.correlation import graph_from_readings
from bench.samples import Samples
from bench.tables import Readings, ReadOptions, TableNetwork, read_network, read_or_advise, read_readings
from bench.tables.formats.netcdf import is_netcdf, open_netcdf
from bench.tables.options import as_settings, flags_as_keys
from bench.tables.series.cubes import Cube
from bench.tables.series.suspects import screen

#: Without a graph file, this share of the moments gives the graph, and is never scored.
_GRAPH_SHARE = 0.25


def load(path: Any = None, coords: str | None = None, edges: str | None = None, **reading: Any) -> Dataset:
    """The known readings are the truth. `reading` takes the fields of `ReadOptions`.

    `path` is a file, a list of files, or a pattern such as "stations/*.csv".
    """
    if not as_settings(path):
        raise InputError("data=csv needs a file: add data.path=FILE")
    paths = [file for one in as_settings(path) for file in _matching(os.path.expanduser(one))]

    def read(options: ReadOptions) -> tuple[Readings, TableNetwork]:
        if len(paths) == 1 and is_netcdf(paths[0]):
            readings = Cube.of(open_netcdf(paths[0]), options).readings(options)
        else:
            readings = read_readings(paths, options)
        return readings, read_network(readings, coords and str(coords), edges and str(edges), options)

    try:
        readings, network = read_or_advise(read, ReadOptions(**reading), _overrides)
    except InputError as error:
        raise InputError(_with_config_keys(str(error))) from None
    # A cell such as <0.5 is no truth to score against.
    samples = readings.merged(~np.isnan(readings.values) & ~readings.of_cells("fixed"))[0]
    suspects = [f"{line}. They are taken as readings" for line in screen(readings).warnings]
    notes = [*readings.describe(), *map(_with_config_keys, [*readings.warnings(), *suspects])]
    graph, note = network.graph, network.note
    if graph is None:
        early, samples = _split(samples)
        graph = graph_from_readings(early, len(readings.labels))
        note = f"graph: from the correlations of the first {len(early):,} readings, which are not scored"
    return Dataset(test=samples, graph=graph, metadata=network.metadata, notes=(*notes, note), ratio=0.8)


def _matching(path: str) -> list[str]:
    return [path] if os.path.exists(path) else sorted(glob.glob(path)) or [path]


def _split(ordered: Samples) -> tuple[Samples, Samples]:
    """A graph drawn from the scored readings would tell the methods something of their targets."""
    early = ordered.time <= ordered.time[int(_GRAPH_SHARE * len(ordered))]
    if early.all():
        raise InputError(
            "the table has too few moments to derive a graph from; add data.coords or data.edges"
        )
    return ordered[early], ordered[~early]


def _overrides(options: ReadOptions) -> str:
    """Quoted for Hydra, and then for the shell."""

    def spelled(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{','.join(map(spelled, value))}]"
        plain = not isinstance(value, str) or re.fullmatch(
            r"(?!null$|true$|false$|nan$|inf$)[a-z][\w-]*", value, re.I | re.A
        )
        return str(value) if plain else '"' + value.replace('"', '\\"').replace("${", "\\${") + '"'

    return shlex.join(f"data.{name}={spelled(value)}" for name, value in options.given().items())


def _with_config_keys(message: str) -> str:
    """The reader names flags; here the same settings are config keys."""
    return flags_as_keys(message, [field.name for field in fields(ReadOptions)], "data.")
