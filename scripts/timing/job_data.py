"""The data of the whole jobs: each is a dataset whose targets are marked, and can be written as a table."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from bench import Dataset, Metadata, Samples
from bench.data import aqi36, groundwater, molene, seattle, tharandt
from bench.graphs import knn_graph
from bench.samples import Bools, Floats, concatenate

#: The folder of the pacific and world tables.
LARGE = Path(os.environ.get("BENCH_DATA_DIR", ".")) / "large"
_HOUR = 3600


def build(name: str, size: int, tables: Path = LARGE) -> Dataset:
    """`size` is the number of series, or of readings for "series". Of real data the first are taken."""
    data = {
        "aqi36_in_sample": partial(aqi36.load, in_sample=True),
        "seattle": seattle.load,
        "tharandt": tharandt.load,
        "tharandt_decade": _decade,
        "groundwater": partial(groundwater.load, pattern="usa"),
        "molene": _molene,
        "pacific": partial(_large, tables / "pacific.csv.gz", size, length=6, share=0.3),
        "world": partial(_large, tables / "world.csv", size, length=1, share=0.2),
        "sensors": partial(_sensors, size, steps=8),
        "sensors_1000_steps": partial(_sensors, size, steps=1000),
        "series": partial(_series, size),
    }[name]()
    if size >= data.n_vertices:
        return data
    kept, metadata = data.test.vertex < size, data.metadata.subset(np.arange(size))
    return Dataset(
        test=data.test[kept], graph=data.graph[:size, :size], hidden=data.hidden[kept], metadata=metadata
    )


def as_table(data: Dataset) -> pd.DataFrame:
    """What a method is given, with a column for each series. It is indexed by date, where there are dates."""
    given, metadata = data.test.with_values(np.arange(len(data.test))), data.metadata
    rows, moments = given.to_grid()
    values = np.append(np.where(data.hidden, np.nan, data.test.value), np.nan)
    table = pd.DataFrame(values[np.nan_to_num(rows, nan=-1).astype(int)], pd.Index(moments, name="time"))
    if metadata.time_unit:
        table.index = pd.to_datetime(table.index * metadata.time_unit + metadata.time_origin, unit="s")
    return table.add_prefix("s")


def _outages(shape: tuple[int, int], length: int, share: float) -> Bools:
    """Each series' outages start at steps of its own, so that they do not all begin together."""
    rng = np.random.default_rng(0)
    outage = (np.arange(shape[0])[:, None] + rng.integers(0, length, shape[1])) // length
    return np.take_along_axis(rng.random((outage.max() + 1, shape[1])) < share, outage, axis=0)


def _of_table(table: Floats, hide: Bools, metadata: Metadata, time: ArrayLike | None = None) -> Dataset:
    places = metadata.coords
    graph = (
        np.zeros((1, 1)) if places is None else knn_graph(places, 5, latlon=metadata.latlon, weighted=True)
    )
    return Dataset(
        test=Samples.from_grid(table, time), graph=graph, hidden=hide[~np.isnan(table)], metadata=metadata
    )


def _decade() -> Dataset:
    """The year ten times over, each with noise of its own."""
    year, rng = tharandt.load(), np.random.default_rng(0)
    one = year.test
    noise = 0.05 * np.nanstd(one.to_grid()[0], axis=0)[one.vertex] * (one.value != 0)
    years = [Samples(one.vertex, one.time + 17_520 * i, rng.normal(one.value, noise)) for i in range(10)]
    return replace(year, test=concatenate(years), hidden=np.tile(year.hidden, 10))


def _molene() -> Dataset:
    data = molene.load()
    hide = _outages((744, data.n_vertices), length=24, share=0.2)
    return replace(data, hidden=hide[data.test.time.astype(int), data.test.vertex])


def _large(source: Path, n: int, length: int, share: float) -> Dataset:
    places = source.with_name(source.name.partition(".")[0] + "_coords.csv")
    if not (source.exists() and places.exists()):
        raise SystemExit(f"error: this needs {source} and {places}; name their folder with --tables")
    table = pd.read_csv(source, index_col=0).iloc[:, :n]
    coords = (
        pd.read_csv(places, index_col=0, dtype=str)
        .loc[table.columns, ["latitude", "longitude"]]
        .to_numpy(float)
    )
    days = (pd.to_datetime(table.index) - pd.Timestamp(0)).days
    metadata = Metadata(coords=coords, latlon=True, time_unit=24 * _HOUR)
    return _of_table(table.to_numpy(), _outages(table.shape, length, share), metadata, days)


def _sensors(n: int, steps: int) -> Dataset:
    """Travelling waves, levels and noise on a plane that grows with n. A fifth of the readings are hidden."""
    rng = np.random.default_rng(0)
    place, time = rng.random((n, 2)) * np.sqrt(n), np.arange(steps)[:, None]
    table = rng.normal(rng.normal(0, 0.5, n), 0.1, (steps, n))
    for _ in range(40):
        phase = place @ rng.normal(0, 0.25, 2) + rng.normal(0, 0.4) * time + rng.uniform(0, 2 * np.pi)
        table += np.cos(phase) / np.sqrt(20)
    return _of_table(table, rng.random(table.shape) < 0.2, Metadata(coords=place))


def _series(count: int) -> Dataset:
    """Hourly: a daily cycle, slow and quick changes, and noise. A tenth is hidden, six hours at a time."""
    rng = np.random.default_rng(0)
    slow, quick, noise = rng.standard_normal((3, count))
    value = lfilter([0.1], [1, -0.995], slow) + lfilter([0.1], np.poly([0.8, 0.8]), quick) + 0.1 * noise
    table = (value + np.sin(2 * np.pi * np.arange(count) / 24))[:, None]
    return _of_table(table, _outages(table.shape, length=6, share=0.1), Metadata(time_unit=_HOUR))
