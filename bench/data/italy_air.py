"""A year of hourly readings from one air quality station in an Italian city (De Vito et al., 2008)."""

from pathlib import Path

import pandas as pd

from bench.data import tsibench
from bench.data.dataset import Dataset
from bench.data.download import DataDir, RemoteFile, read_files

_URL = "https://archive.ics.uci.edu/static/public/360/air+quality.zip"
_VARIABLES = 13
_GAP_CODE = -200


def load(
    data_dir: DataDir = None, pattern: str = "point10", windows: bool = True, like_for_like: bool = False
) -> Dataset:
    """13 variables, under one of TSI-Bench's patterns, in windows of 12 hours."""
    tsibench.check_settings(pattern, windows, like_for_like)
    [table] = read_files(data_dir, "italy_air", [RemoteFile("AirQualityUCI.csv", _URL, _read)])
    note = (
        f"As in TSI-Bench, italy_air keeps its code for a gap, {_GAP_CODE}, and scores it as a reading: "
        f"{(table == _GAP_CODE).to_numpy().mean():.1%} of the cells."
    )
    return tsibench.build(
        "italy_air", [table], (5_615, 7_486), pattern, windows, like_for_like, notes=(note,)
    )


def _read(path: Path) -> pd.DataFrame:
    # Empty columns and rows follow the readings.
    table = pd.read_csv(path, sep=";", decimal=",", usecols=range(2 + _VARIABLES)).dropna(subset="Date")
    hours = pd.to_datetime(table["Date"] + " " + table["Time"], format="%d/%m/%Y %H.%M.%S")
    return tsibench.hourly(table.iloc[:, 2:], hours, "2004-03-10 18:00", 9_357)
