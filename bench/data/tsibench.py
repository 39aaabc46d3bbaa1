"""What the datasets of TSI-Bench (Du et al., 2024) share: splits, scaling, windows and masks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bench.data.dataset import Dataset, clock_seconds
from bench.data.tsibench_masks import PATTERNS, SHAPES, draw_masks
from bench.errors import require_choice, require_flag
from bench.metadata import Metadata
from bench.samples import Floats, Samples

#: The same cut as `correlation_graph` makes.
_LEAST_CORRELATION = 0.5


def check_settings(pattern: str, windows: bool, like_for_like: bool) -> None:
    require_choice("data.pattern", pattern, PATTERNS)
    require_flag("data.windows", windows)
    require_flag("data.like_for_like", like_for_like)


def hourly(table: pd.DataFrame, hours: pd.Series, first: str, n_rows: int) -> pd.DataFrame:
    """The table indexed by its hours. The splits are fixed rows, so any other hours are refused."""
    expected = pd.date_range(first, periods=n_rows, freq="h")
    if len(hours) != n_rows or (hours.to_numpy() != expected.to_numpy()).any():
        raise ValueError(f"it must hold each of the {n_rows:,} hours from {first}, in order")
    return table.astype(float).set_axis(expected)


def build(
    name: str,
    sensors: Sequence[pd.DataFrame],
    splits: tuple[int, int],
    pattern: str,
    windows: bool,
    like_for_like: bool,
    **more: Any,
) -> Dataset:
    """From one hourly table of variables for each sensor, and the first rows of validation and test.

    Time is in hours from the first row. The training and validation splits, less what `pattern` hides in
    them, are the samples to train on. `like_for_like` leaves out the validation split and the calendar.
    `more` goes to `Dataset`.
    """
    raw = np.hstack([table.to_numpy() for table in sensors])
    spread = np.nanstd(raw[: splits[0]], axis=0)
    table = (raw - np.nanmean(raw[: splits[0]], axis=0)) / np.where(spread > 0, spread, 1.0)
    masks = [mask.reshape(-1, table.shape[1]) for mask in draw_masks(name, pattern)]
    rows = [start + np.arange(len(mask)) for start, mask in zip((0, *splits), masks, strict=True)]
    learned_from = slice(1 if like_for_like else 2)
    train_rows, test = np.concatenate(rows[learned_from]), table[rows[2]]
    train = np.where(np.concatenate(masks[learned_from]), np.nan, table[train_rows])
    sensor, variable = np.divmod(np.arange(table.shape[1]), sensors[0].shape[1])
    related = (sensor[:, None] == sensor) | (variable[:, None] == variable)
    return Dataset(
        test=Samples.from_grid(test, rows[2]),
        hidden=masks[2][~np.isnan(test)],
        train=Samples.from_grid(train, train_rows),
        graph=_strong_correlations(train) * related,
        metadata=Metadata(
            sensor=sensor,
            variable=variable,
            variable_names=tuple(sensors[0].columns),
            time_unit=None if like_for_like else 3600,
            time_origin=0.0 if like_for_like else clock_seconds(sensors[0].index[0]),
            standardized=True,
            window=SHAPES[name][1] if windows else None,
        ),
        metric="mae",
        mask="given",
        trials=1,
        **more,
    )


def _strong_correlations(table: Floats) -> Floats:
    """(N, N), each over the rows in which both columns are known; 0 where it is weak."""
    known, value = np.isfinite(table).astype(float), np.nan_to_num(table)
    count = np.maximum(known.T @ known, 1)
    mean = value.T @ known / count
    variance = np.maximum((value**2).T @ known / count - mean**2, 1e-12)
    correlation = (value.T @ value / count - mean * mean.T) / np.sqrt(variance * variance.T)
    return np.where(correlation > _LEAST_CORRELATION, correlation, 0.0)
