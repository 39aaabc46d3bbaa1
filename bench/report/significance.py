"""Intervals and tests for all entries at once: a loop over them would take minutes on a large sweep."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bench.results.stats import ROUNDING, half_width

#: An entry differs from the leader if its corrected p-value is below this.
LEVEL = 0.05
#: An entry is close to the leader if its error is shown to be at most this many times the leader's.
CLOSE = 1.05


def independent_units(trials: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The values that count as evidence, by `entry`: the mean of each seed, or the trials of an only seed.

    A seed's trials may share one tuning, so they do not count apart once there are several seeds. Nor do
    trials that repeat `one_draw`.
    """
    several = trials.groupby("entry")["seed"].transform("nunique") > 1
    unit = trials["trial"].mask(several | trials["one_draw"], -1)
    return trials.groupby(["entry", "seed", unit])[columns].mean()


def intervals(units: pd.DataFrame) -> pd.DataFrame:
    """By entry: the half-width of each column's 95% Student interval. Identical values have none."""
    grouped = units.groupby("entry")
    return half_width(grouped.count(), grouped.sem()).where(_varies(units))


def compare(units: pd.DataFrame) -> pd.DataFrame:
    """By entry: the mean of `own` less that of `best`, their ratio, its 95% interval, and the paired t-test.

    The interval is Fieller's (1954): the ratios r at which the t-test does not tell own - r best from zero.
    So it holds 1 exactly when p is 0.05 or more. It is unbounded, and left out, if the mean of `best` is
    itself not told from zero. Units that repeat one pair of values give neither an interval nor a test.
    """
    own, best = units["own"], units["best"]
    values = pd.DataFrame({"own": own, "best": best, "gap": own - best}).groupby("entry")
    count, mean, variance = values.size(), values.mean(), values.sem() ** 2
    tested, equal = _varies(units).any(axis=1), (own == best).groupby("entry").all()
    statistic = (mean["gap"] / np.sqrt(variance["gap"])).mask(mean["gap"] == 0, 0.0)

    # With r = 1 + x, the bounds solve (gap - x best)^2 = t^2 var(gap - x best).
    t_squared = half_width(count, 1.0) ** 2
    covariance = (variance["own"] - variance["best"] - variance["gap"]) / 2
    a = mean["best"] ** 2 - t_squared * variance["best"]
    b = mean["gap"] * mean["best"] - t_squared * covariance
    c = mean["gap"] ** 2 - t_squared * variance["gap"]
    centre, reach = (1 + b / a).where(a > 0), np.sqrt((b**2 - a * c).clip(lower=0)) / a
    return pd.DataFrame(
        {
            "paired_gap": mean["gap"],
            "paired_ratio": (mean["own"] / mean["best"]).mask(equal, 1.0),
            "to_leader_low": (centre - reach).clip(lower=0).mask(equal, 1.0).where(tested),
            "to_leader_high": (centre + reach).mask(equal, 1.0).where(tested),
            "p_value": (2 * stdtr(count - 1, -statistic.abs())).where(tested),
        }
    )


def holm(p_values: pd.Series, family: pd.Series) -> pd.Series:
    """Holm's correction within each family. A NaN is not a test, and stays NaN."""
    ascending = p_values.dropna().sort_values(kind="stable")
    family = family[ascending.index]
    remaining = ascending.groupby(family).cumcount(ascending=False) + 1
    return np.minimum((remaining * ascending).groupby(family).cummax(), 1.0).reindex(p_values.index)


def _varies(units: pd.DataFrame) -> pd.DataFrame:
    grouped = units.groupby("entry")
    return grouped.std() > ROUNDING * grouped.mean().abs()
