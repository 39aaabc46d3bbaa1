"""Where the draws go, and the file of totals."""

from pathlib import Path

import pandas as pd

from bench.errors import InputError
from bench.impute.digits import significant
from bench.tables.formats.frames import from_frame
from bench.tables.formats.storage import file_bytes, format_of


def draw_paths(folder: Path, count: int, ending: str) -> list[Path]:
    """Draws that an earlier run left there would be taken for this one's, so they are refused."""
    paths = [folder / f"draw_{number:03d}{ending}" for number in range(1, count + 1)]
    if folder.expanduser().exists() and not folder.expanduser().is_dir():
        raise InputError(f"{folder} is a file; --draws takes the name of a folder")
    found = {path.name for path in folder.expanduser().glob("draw_[0-9][0-9][0-9]*")}
    if stale := sorted(found - {path.name for path in paths}):
        raise InputError(
            f"{folder} holds other draws, such as {stale[0]}; remove them, or name another folder"
        )
    return paths


def check_totals_path(path: Path) -> None:
    if format_of(path) in ("zip", "netcdf"):
        raise InputError("--totals is one plain table; end its name in .csv, .tsv, .gz, .xlsx or .parquet")


def totals_bytes(totals: pd.DataFrame, path: Path) -> bytes:
    """Further digits would only show the rounding of a sum."""
    digits = dict.fromkeys(("total", "lower", "upper", "mean"), 12) | {"share_filled": 6}
    tidy = totals.assign(**{name: significant(totals[name].to_numpy(), n) for name, n in digits.items()})
    return file_bytes([from_frame(tidy, "totals")], path)
