"""The metrics that a report can rank by: their headings, and whether high or low values are the good ones."""

import re

import pandas as pd

from bench.errors import InputError, require_choice
from bench.results.load import COLUMNS

#: The built-in errors, and their headings.
HEADINGS = {
    "relative_mse": "relative MSE",
    "mae": "MAE",
    "rmse": "RMSE",
    "mape": "MAPE",
    "mre": "MRE",
    "crps": "CRPS",
    "relative_mse_all": "relative MSE (all)",
}
DIRECTIONS = ("lower", "higher")
#: The names that leave no doubt. "score" does: a high F1 score is good, and a high Brier score is bad.
_TELLING_NAMES = {
    "lower": re.compile(r"(?!neg)(.*_)?(error|loss|seconds|n?mae|n?r?mse|s?mape|mre|crps)", re.IGNORECASE),
    "higher": re.compile(r"(r2|nse|kge|accuracy|correlation|pearson|spearman|p?snr)(_score)?", re.IGNORECASE),
}


def heading(metric: str) -> str:
    return HEADINGS.get(metric, metric)


def own_metrics(rows: pd.DataFrame) -> list[str]:
    """The columns of numbers that a user's metrics have added to the table of `load_results`."""
    return [name for name in rows.select_dtypes("number") if name not in COLUMNS]


def usual_direction(metric: str) -> str | None:
    """Which values are better, if the name tells.

    >>> [usual_direction(name) for name in ("mae", "max_error", "r2", "neg_max_error", "bias")]
    ['lower', 'lower', 'higher', None, None]
    """
    if metric in HEADINGS:
        return "lower"
    return next((way for way, names in _TELLING_NAMES.items() if names.fullmatch(metric)), None)


def direction(metric: str, better: str | None) -> str:
    """Which values are better: as the user says, or else as the name tells. It is never guessed."""
    if better is None:
        if (usual := usual_direction(metric)) is None:
            raise InputError(
                f"say which values of {metric} are better: --better lower or --better higher "
                '(from Python, better="lower" or "higher")'
            )
        return usual
    require_choice("better", better, DIRECTIONS)
    if metric in HEADINGS and better != "lower":
        raise InputError(f"{metric} is an error, so lower is better")
    return better
