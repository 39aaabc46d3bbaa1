"""One ranking across settings."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_COLUMNS = [
    "league",
    "compared_on",
    "rank",
    "label",
    "win_share",
    "mean_rank",
    "firsts",
    "datasets",
    "settings",
    "failed",
]


def overall_ranking(board: pd.DataFrame) -> pd.DataFrame:
    """Methods by the share of rivals that they beat, averaged within each dataset and then over datasets.

    A failed run loses to every finished one. Skipped runs and those tuned in hindsight take no part.
    Methods that never met, not even through others, are ranked apart.
    """
    runs = board[(board["rank"].notna() | (board["status"] == "failed")) & (board["tune_on"] != "hindsight")]
    by_setting = runs.groupby("setting")
    runs = runs[(by_setting["label"].transform("size") > 1) & (by_setting["rank"].transform("count") > 0)]
    if runs.empty:
        return pd.DataFrame(columns=_COLUMNS)
    places = runs["rank"].fillna(np.inf).groupby(runs["setting"])
    size = places.transform("size")
    runs = runs.assign(
        mean_rank=places.rank(),
        win_share=(size - places.rank()) / (size - 1),
        firsts=runs["rank"] == 1,
        failed=runs["status"] == "failed",
        league=_leagues(runs),
    )
    per_dataset = runs.groupby(["label", "data"])[["win_share", "mean_rank"]].mean()
    table = per_dataset.groupby("label").mean()
    table = table.join(
        runs.groupby("label").agg(
            league=("league", "first"),
            firsts=("firsts", "sum"),
            datasets=("data", "nunique"),
            settings=("setting", "size"),
            failed=("failed", "sum"),
        )
    )
    table["rank"] = table["win_share"].round(12).groupby(table["league"]).rank(method="min", ascending=False)
    table["compared_on"] = table["league"].map(runs.groupby("league")["data"].unique().map(", ".join))
    return table.reset_index().sort_values(["league", "rank", "label"], ignore_index=True)[_COLUMNS]


def _leagues(runs: pd.DataFrame) -> np.ndarray:
    """For each run, the connected part that holds it, in the graph that joins methods to their settings."""
    method, setting = pd.factorize(runs["label"])[0], pd.factorize(runs["setting"])[0]
    setting = setting + method.max() + 1
    links = sparse.coo_array((np.ones(len(runs)), (method, setting)), shape=(setting.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][method]
