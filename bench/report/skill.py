"""The skill score and the win rate of methods that all have an error in every task."""

import numpy as np
import pandas as pd

_RESAMPLES = 4000


def skill_and_wins(errors: pd.DataFrame, reference: str, *, relative: bool) -> pd.DataFrame:
    """A row per method, from a column of errors for each, with a row per task that is indexed by `dataset`.

    The skill score is one minus the geometric mean of the error relative to the reference's. It needs
    errors whose ratios mean something, which `relative` says, and leaves out a task where the reference's
    is zero. The win rate is the share of the other methods with a higher error, with ties as halves.
    Both are averaged within each dataset, and then over datasets.
    """
    n_methods = errors.shape[1]
    wins = (n_methods - errors.rank(axis=1)) / (n_methods - 1)
    ratios = errors.div(errors[reference], axis=0)[(errors[reference] > 0) & relative]
    with np.errstate(divide="ignore"):
        log_ratio, win_rate = _mean_over_datasets(np.log(ratios)), _mean_over_datasets(wins)
    ratio = np.exp(log_ratio)
    return pd.DataFrame(
        {
            "skill_score": 1 - ratio["mean"],
            "skill_score_low": 1 - ratio["high"],
            "skill_score_high": 1 - ratio["low"],
            "win_rate": win_rate["mean"],
            "win_rate_low": win_rate["low"],
            "win_rate_high": win_rate["high"],
        }
    )


def _mean_over_datasets(values: pd.DataFrame) -> pd.DataFrame:
    """Each column's `mean`, and the `low` and `high` end of its 95% percentile bootstrap over datasets.

    A dataset's tasks are not independent, so they are drawn together. One dataset gives no interval.
    """
    datasets = values.groupby("dataset").mean()
    table = pd.DataFrame({"mean": datasets.mean(), "low": np.nan, "high": np.nan})
    if len(datasets) > 1:
        draws = np.random.default_rng(0).integers(len(datasets), size=(len(datasets), _RESAMPLES))
        means = sum(datasets.to_numpy()[draw] for draw in draws) / len(datasets)
        # No interpolation, as an error of zero has a logarithm of minus infinity.
        table["low"], table["high"] = np.quantile(means, [0.025, 0.975], axis=0, method="inverted_cdf")
    return table
