"""Four years of hourly air quality and weather at 12 stations in Beijing (Zhang et al., 2017)."""

from pathlib import Path

import pandas as pd

from bench.data import tsibench
from bench.data.dataset import Dataset
from bench.data.download import DataDir, RemoteFile, read_files

_URL = "https://archive.ics.uci.edu/ml/machine-learning-databases/00501/PRSA2017_Data_20130301-20170228.zip"
#: In TSI-Bench's order, on which its masks depend.
STATIONS = (
    *("Gucheng", "Huairou", "Tiantan", "Changping", "Guanyuan", "Nongzhanguan"),
    *("Wanliu", "Dongsi", "Wanshouxigong", "Aotizhongxin", "Dingling", "Shunyi"),
)
VARIABLES = ["PM2.5", "PM10", "SO2", "NO2", "CO", "O3", "TEMP", "PRES", "DEWP", "RAIN", "WSPM"]
_CLOCK = ["year", "month", "day", "hour"]


def load(
    data_dir: DataDir = None, pattern: str = "point10", windows: bool = True, like_for_like: bool = False
) -> Dataset:
    """11 variables at each station, under one of TSI-Bench's patterns, in windows of 24 hours."""
    tsibench.check_settings(pattern, windows, like_for_like)
    files = [RemoteFile(f"PRSA_Data_{station}_20130301-20170228.csv", _URL, _read) for station in STATIONS]
    stations = read_files(data_dir, "beijing", files)
    return tsibench.build("beijing", stations, (20_448, 27_768), pattern, windows, like_for_like)


def _read(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, usecols=_CLOCK + VARIABLES)
    return tsibench.hourly(table[VARIABLES], pd.to_datetime(table[_CLOCK]), "2013-03-01 00:00", 35_064)
