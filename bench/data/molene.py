"""Hourly weather in Brittany in January 2014, from Meteo-France, as distributed by Girault (2015)."""

import re
import tarfile
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from bench.data.dataset import Dataset, clock_seconds
from bench.data.download import DataDir, RemoteFile, read_files
from bench.errors import InputError
from bench.graphs import knn_graph
from bench.metadata import Metadata
from bench.samples import Floats, Ints, Samples

_SITE = (
    "https://raw.githubusercontent.com/bgirault-usc/Molene-Dataset/a32fd4459e8ecaf986477a459b1a50b94dc75ab3/"
    "Original_Data"
)
#: Temperature in kelvin, humidity in percent, wind speed in m/s, and the hour's rain in mm.
VARIABLES = ["t", "u", "ff", "rr1"]
_HOURS = pd.date_range("2014-01-01", periods=744, freq="h")
_NEIGHBOURS = 5


def load(data_dir: DataDir = None) -> Dataset:
    """A vertex for each variable that a station with a known place reports. Time is in hours."""
    files = [
        RemoteFile("RADOMEH.tar.gz", f"{_SITE}/RADOMEH.tar.gz", _read_archive),
        RemoteFile("weather_stations.csv", f"{_SITE}/weather_stations.csv", _read_places),
    ]
    readings, places = read_files(data_dir, "molene", files)
    placed = readings.columns.get_level_values("station").isin(places.index)
    table = readings.loc[:, placed].dropna(axis="columns", how="all")
    if table.empty:
        raise InputError(f"the two molene files share no station; get them again from {_SITE}")
    station = table.columns.get_level_values("station")
    variable = pd.Index(VARIABLES).get_indexer(table.columns.get_level_values("variable"))
    coords = places.loc[station].to_numpy()
    return Dataset(
        test=Samples.from_grid(table),
        graph=_graph(coords, variable),
        metadata=Metadata(
            sensor=pd.factorize(station)[0],
            variable=variable,
            variable_names=tuple(VARIABLES),
            coords=coords,
            latlon=True,
            time_unit=3600,
            time_origin=clock_seconds(_HOURS[0]),
        ),
        metric="mae",
        trials=3,
    )


def _graph(coords: Floats, variable: Ints) -> Floats:
    """Joins each series to the nearest ones of the same variable."""
    weights = np.zeros((len(variable), len(variable)))
    for one in np.unique(variable):
        alike = variable == one
        nearest = knn_graph(coords[alike], _NEIGHBOURS, latlon=True, weighted=True)
        weights[np.ix_(alike, alike)] = nearest.toarray()
    return weights


def _read_archive(path: Path) -> pd.DataFrame:
    """A row for each hour, and a column for each station and variable."""
    stations = {}
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                name = re.fullmatch(r"(?:.*/)?RADOMEH_HACKATON_(\d+)\.txt", member.name)
                if name and (file := archive.extractfile(member)):
                    stations[int(name[1])] = _read_station(file)
    except tarfile.TarError:
        raise ValueError("it is not a whole tar archive") from None
    if not stations:
        raise ValueError("it holds no station's file")
    in_order = dict(sorted(stations.items()))
    return pd.concat(in_order, axis="columns", names=["station", "variable"], sort=False)


def _read_station(file: IO[bytes]) -> pd.DataFrame:
    table = pd.read_csv(file, usecols=["date", *VARIABLES], dtype=str, na_values="mq", index_col=False)
    table = table.dropna(subset="date")  # The last line says EOF.
    hours = pd.to_datetime(table["date"], format="%Y%m%d%H%M%S")
    table = table[VARIABLES].astype(float).set_axis(hours).reindex(_HOURS)
    # -0.1 stands for a trace of rain, too little to measure.
    return table.assign(rr1=table["rr1"].clip(lower=0))


def _read_places(path: Path) -> pd.DataFrame:
    """By station, its latitude and longitude."""
    table = pd.read_csv(path, index_col=0, encoding_errors="replace")
    if not table.index.is_unique:
        raise ValueError("it lists a station twice")
    return table[["Latitude", "Longitude"]].map(_degrees)


def _degrees(angle: str) -> float:
    """From degrees, minutes and seconds, as in 3°00'12W."""
    parts = re.fullmatch(r"(\d+)\D+(\d+)'(\d+)([NSEW])", str(angle).strip())
    if parts is None:
        raise ValueError(f"{angle!r} is no latitude or longitude")
    size = int(parts[1]) + int(parts[2]) / 60 + int(parts[3]) / 3600
    return -size if parts[4] in "SW" else size
