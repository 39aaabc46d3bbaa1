"""A year of half-hourly fluxes and weather at the Tharandt spruce forest, as distributed with REddyProc."""

from pathlib import Path

import numpy as np
import pandas as pd

from bench.data.dataset import Dataset
from bench.data.download import DataDir, RemoteFile, read_files
from bench.data.site import site_dataset
from bench.errors import require_choice
from bench.samples import Bools

_URL = (
    "https://raw.githubusercontent.com/EarthyScience/REddyProc/ff6cb77ab8c1c0eab28117895b1264ffb8f4e992/"
    "inst/examples/Example_DETha98.txt"
)
VARIABLES = ["NEE", "LE", "H", "Rg", "Tair", "Tsoil", "rH", "VPD", "Ustar"]
#: These come from one instrument, and so fail together.
_FLUXES = ["NEE", "LE", "H", "Ustar"]
#: By pattern, the rows in one gap.
PATTERNS = {"halfhour": 1, "hours4": 8, "days1_5": 72, "days12": 576}
_ROWS, _HIDDEN_SHARE = 17_520, 0.1
_STEP = pd.Timedelta(minutes=30)


def load(data_dir: DataDir = None, pattern: str = "days1_5") -> Dataset:
    """1998, with a tenth of the fluxes hidden. Time is in half-hours, and marks the end of each."""
    require_choice("data.pattern", pattern, tuple(PATTERNS))
    [table] = read_files(data_dir, "tharandt", [RemoteFile("Example_DETha98.txt", _URL, _read)])
    return site_dataset(table, np.outer(draw_mask(pattern), table.columns.isin(_FLUXES)), _STEP)


def draw_mask(pattern: str) -> Bools:
    """(rows,) True where the fluxes are hidden. The lengths of the gaps follow Moffat et al. (2007)."""
    length = PATTERNS[pattern]
    n_gaps = round(_HIDDEN_SHARE * _ROWS / length)
    stretches = np.random.default_rng(0).choice(_ROWS // length, n_gaps, replace=False)
    return np.isin(np.arange(_ROWS) // length, stretches)


def _read(path: Path) -> pd.DataFrame:
    with path.open(encoding="utf-8-sig") as lines:  # This also reads the lone carriage returns that end them.
        table = pd.read_csv(lines, sep="\t", skiprows=[1], na_values=[-9999]).astype(float)
    half_hours = 48 * (table["DoY"] - 1) + 2 * table["Hour"]
    if not np.array_equal(half_hours, np.arange(1, _ROWS + 1)) or (table["Year"] != 1998).any():
        raise ValueError(f"it must hold each of the {_ROWS:,} half-hours of 1998, in order")
    return table[VARIABLES].set_axis(pd.date_range("1998-01-01 00:30", periods=_ROWS, freq=_STEP))
