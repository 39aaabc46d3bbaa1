"""Local clock times, which repeat an hour in autumn and skip one in spring."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables.times.dates import as_seconds

#: The start of the year 2, in Unix seconds. An offset would take an earlier time out of Python's range.
_EARLIEST = -62_104_060_800


def _whole_seconds(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(seconds).astype("datetime64[s]"))


def offsets_in(zone: Any, time: Floats) -> Floats:
    """How far the zone's clocks are ahead of UTC at these Unix times."""
    local = _whole_seconds(time).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return as_seconds(local) - np.floor(time)


def local_offsets(wall: Floats, zone: str, series: Ints, place: Callable[[int], str]) -> Floats:
    """The offset of each local time. In the repeated hour, the order of a series' rows tells the pass."""

    for row in np.flatnonzero(wall < _EARLIEST)[:1]:
        raise InputError(f"{place(int(row))} is too early for a time zone; mend it, or leave out --timezone")

    def offsets(summer: bool) -> Floats:
        local = _whole_seconds(wall).tz_localize(
            zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT"
        )
        return np.floor(wall) - as_seconds(local.tz_convert(None))

    either = offsets(True), offsets(False)
    first, second = np.maximum(*either), np.minimum(*either)
    if np.isnan(first).any():
        raise InputError(
            f"{place(int(np.argmax(np.isnan(first))))} does not exist in {zone}, whose clocks skip it; "
            "if the logger ignores summer time, leave out --timezone"
        )
    repeated = np.flatnonzero(first != second)
    newest_first = np.sign(np.diff(wall)).sum() < 0
    for _, group in pd.Series(repeated).groupby([series[repeated], np.round(wall[repeated] / 86_400 / 30)]):
        rows = group.to_numpy()[::-1] if newest_first else group.to_numpy()
        turns = np.flatnonzero(np.diff(wall[rows]) < 0)
        later = np.arange(len(rows)) > turns[0] if len(turns) == 1 else pd.Index(wall[rows]).duplicated()
        first[rows[later]] = second[rows[later]]
    return first
