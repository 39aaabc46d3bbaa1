"""Two wells of the 2022 Groundwater Time Series Modelling Challenge (Collenteur et al., 2024)."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench.data.dataset import Dataset
from bench.data.download import DataDir, RemoteFile, read_files
from bench.data.site import site_dataset
from bench.errors import require_choice

_SITE = "https://raw.githubusercontent.com/gwmodeling/challenge/4b1439d5267e8d0c77ae719648b8bfa18199b082/data"
#: By pattern: the well's folder, the last head that the teams were given, and the test period.
WELLS = {
    "netherlands": ("Netherlands", "2015-09-10", "2016-09-23", "2020-11-27"),
    "usa": ("USA", "2016-12-26", "2017-01-18", "2021-12-31"),
}
#: A head answers to the weather of the years before it.
_LEAD = pd.Timedelta(days=730)


def load(data_dir: DataDir = None, pattern: str = "netherlands") -> Dataset:
    """Vertex 0 is the head, in metres, with its test period hidden. The others are daily weather."""
    require_choice("data.pattern", pattern, tuple(WELLS))
    folder, last_given, first_target, last_target = WELLS[pattern]
    reaches = {"heads.csv": last_given, "heads_full.csv": last_target, "input_data.csv": last_target}
    files = [
        RemoteFile(name, f"{_SITE}/{folder}/{name}", partial(_read, reaches=day))
        for name, day in reaches.items()
    ]
    given, full, weather = read_files(data_dir, f"groundwater/{folder}", files)
    heads = pd.concat([given.loc[:last_given], full.loc[first_target:last_target]])
    table = heads.join(weather, how="outer").loc[heads.index[0] - _LEAD : last_target]
    hidden = np.outer(table.index >= first_target, table.columns == "head")
    return site_dataset(table, hidden, pd.Timedelta(days=1), errors_in_own_units=True)


def _read(path: Path, reaches: str) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0).astype(float)
    days = pd.to_datetime(table.index, format="%Y-%m-%d")
    if not (days.is_unique and days.is_monotonic_increasing and (days >= reaches).any()):
        raise ValueError(f"its days must be in order, and reach {reaches}")
    if path.name.startswith("heads") and list(table) != ["head"]:
        raise ValueError("its one column must be head")
    return table.set_axis(days)
