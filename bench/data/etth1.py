"""Two years of hourly loads and oil temperature of one electricity transformer (Zhou et al., 2021)."""

from pathlib import Path

import pandas as pd

from bench.data import tsibench
from bench.data.dataset import Dataset
from bench.data.download import DataDir, RemoteFile, read_files

_URL = (
    "https://raw.githubusercontent.com/zhouhaoyi/ETDataset/1d16c8f4f943005d613b5bc962e9eeb06058cf07/"
    "ETT-small/ETTh1.csv"
)
VARIABLES = ["HUFL", "HULL", "MUFL", "MULL", "LUFL", "LULL", "OT"]


def load(
    data_dir: DataDir = None, pattern: str = "point10", windows: bool = True, like_for_like: bool = False
) -> Dataset:
    """7 variables, under one of TSI-Bench's patterns, in windows of 48 hours.

    Its licence, CC BY-ND 4.0, forbids sharing altered values, so results hold no trace of the signal.
    """
    tsibench.check_settings(pattern, windows, like_for_like)
    tables = read_files(data_dir, "etth1", [RemoteFile("ETTh1.csv", _URL, _read)])
    return tsibench.build(
        "etth1", tables, (10_248, 13_920), pattern, windows, like_for_like, keep_trace=False
    )


def _read(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path)
    hours = pd.to_datetime(table["date"], format="%Y-%m-%d %H:%M:%S")
    return tsibench.hourly(table[VARIABLES], hours, "2016-07-01 00:00", 17_420)
