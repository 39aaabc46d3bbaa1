"""Rank the entries of each setting, and compare each with its leader."""

import json

import numpy as np
import pandas as pd

from bench.errors import InputError, require_choice
from bench.report.metrics import direction, heading
from bench.report.pooling import Pool
from bench.report.significance import CLOSE, LEVEL, compare, holm, independent_units, intervals
from bench.results.records import METRIC_SOURCES, METRICS

#: Those of leaderboard.csv. Programs read it, so a new column goes last.
COLUMNS = [
    *("setting", "data", "mask", "ratio", "noise", "seed", "label", "method", "tune_on", "status"),
    *("rank", "verdict", "p_value", "p_holm", "shared_trials", "trials", "skipped", "failed"),
    *("relative_mse", "relative_mse_ci95", "mae", "mae_ci95", "rmse", "rmse_ci95", "relative_mse_all"),
    *("coverage", "observed_share", "tune_seconds", "fit_seconds", "predict_seconds"),
    *("remarks", "notes", "run_id", "setting_id"),
    *("metric", "to_leader", "to_leader_low", "to_leader_high", "close", "one_tuning"),
    *("seeds", "shared_seeds", "seed_list", "run_ids"),
    *("mape", "mape_ci95", "mre", "mre_ci95", "crps", "crps_ci95"),
    *("better", "error", "error_ci95", "error_sd"),
    *("developed_on", "from_package", "task_fingerprint", "diverged"),
]

_ONE_TUNING = "One seed only, so a verdict may rest on one tuning. Sweep seed=0,1,2 to test that."
_REORDERED = "Ranks allow for which seeds each method met, and so do not follow the means here."
EDITED = "The metric's code or settings changed between these runs, so its values may not compare."
_AHEAD = "ahead of the leader on the trials that both ran, on which p rests"
_IDENTICAL = "Identical trials are no evidence, so rows without a p are untested."


def leaderboard(pool: Pool, metric: str | None = None, better: str | None = None) -> pd.DataFrame:
    """The pool's entries by setting and then by rank, under `metric` or else each dataset's own.

    An entry with a skipped or failed trial has no rank, since the trials that it finished may be the easy
    ones. `error` is the metric's mean. `score`, which ranks it, is negated if higher is `better`.
    `relative` says whether a ratio of two values means anything.
    """
    board, trials = pool.entries.copy(), pool.trials
    if metric is not None:
        require_choice("the metric", metric, [*METRICS, *pool.own_metrics])
        if len(trials) and trials[metric].isna().all():
            raise InputError(f"these results hold no {metric}. Choose another metric, or run them again.")
        board["metric"] = metric
    elif better is not None:
        raise InputError("--better describes a metric, so give --metric too")
    board["better"] = way = "lower" if metric is None else direction(metric, better)
    board["edited"] = metric in pool.own_metrics and _was_edited(str(metric), trials, board)
    values = _chosen(trials, trials["entry"].map(board["metric"]))
    board["relative"] = way == "lower" and not (values < 0).any()
    trials = trials[["entry", "seed", "trial", "one_draw"]].assign(own=values).dropna()
    # A user's metric may have been added to only some of the runs, or have failed in some trials.
    board["measured"] = trials.groupby("entry").size()
    partly = board.index[board["measured"] < board["trials"]]
    board.loc[partly, "seeds"] = trials.groupby("entry")["seed"].nunique()[partly]
    units = independent_units(trials, ["own"])
    board["error"], board["error_sd"] = (units["own"].groupby("entry").agg(x) for x in ("mean", "std"))
    board["error_ci95"] = intervals(units)["own"]

    sign = 1 if way == "lower" else -1
    board["score"] = sign * board["error"].where(board["status"] == "ok")
    trials = trials.assign(own=sign * trials["own"])[trials["entry"].map(board["status"]) == "ok"]
    _add_ranks(board, trials)
    board = board.sort_values(["order", "rank", "status", "label"])
    _add_comparisons(board, trials)
    _add_ratios(board)
    _add_caveats(board)
    return board


def _was_edited(metric: str, trials: pd.DataFrame, board: pd.DataFrame) -> pd.Series:
    """For each entry, whether the code or the settings of a user's metric differ within its setting."""
    sources = trials["details"].map(lambda text: json.loads(text).get(METRIC_SOURCES, {}).get(metric))
    return board["order"].map(sources.groupby(trials["entry"].map(board["order"])).nunique()) > 1


def _chosen(table: pd.DataFrame, columns: pd.Series) -> pd.Series:
    """From each row, the column that is named for it."""
    values = pd.Series(np.nan, index=table.index)
    for name in columns.unique():
        values = values.mask(columns == name, table[name])
    return values


def _add_ranks(board: pd.DataFrame, trials: pd.DataFrame) -> None:
    """By mean error. An entry that lacks some seeds must not gain by having met the easy ones.

    So it is allowed for how those seeds went for the best of the entries with most seeds. Only in a setting
    whose order that changes does `score` part from the means that the tables show.
    """
    means = trials.groupby(["entry", "seed"], as_index=False)["own"].mean()
    finished = board[board.index.isin(means["entry"])]
    fullest = finished.sort_values(["seeds", "score"], ascending=[False, True])
    shared = _paired(means, _first_of_setting(fullest), ["seed"]).groupby("entry").mean()
    on_all_seeds = shared["other"].map(board["score"])
    if board["relative"].all():
        allowed = (shared["own"] * (on_all_seeds / shared["best"])).replace(np.inf, np.nan)
    else:
        allowed = shared["own"] + (on_all_seeds - shared["best"])
    lacking = board["seeds"] < board["setting_seeds"]
    allowed = allowed.reindex(board.index).where(lacking).fillna(board["score"])
    board["rank"] = allowed.groupby(board["order"]).rank(method="min")
    moved = (board["rank"] - board.groupby("order")["score"].rank(method="min")).abs() > 0
    board["reordered"] = moved.groupby(board["order"]).transform("any")
    board["score"] = allowed.where(board["reordered"], board["score"])


def _add_comparisons(board: pd.DataFrame, trials: pd.DataFrame) -> None:
    """Each ranked entry against its setting's leader, on the trials that both finished.

    Nothing is tested where one of the two diverged: its errors vary so much that any test would find a tie.
    """
    leader, diverged = _first_of_setting(board[board["rank"].notna()]), board["diverged"] > 0
    tested = (leader != leader.index) & ~diverged[leader.index] & ~leader.map(diverged).astype(bool)
    pairs = _paired(trials, leader[tested], ["seed", "trial"])
    compared = compare(independent_units(pairs, ["own", "best"]))
    board[list(compared)] = compared
    board["shared_trials"] = pairs.groupby("entry").size()
    board["shared_seeds"] = pairs.groupby("entry")["seed"].nunique()
    board["p_holm"] = holm(board["p_value"], board["order"])
    leads = board.index.isin(leader)
    board["verdict"] = np.select(
        [board["rank"].isna(), diverged, leads, board["p_holm"].isna(), board["p_holm"] >= LEVEL],
        ["", "diverged", "leader", "untested", "tied"],
        "differs",
    )
    # Only under tune_on=train can the trials of a seed share a tuning.
    may_tune_once = board["tune_on"] == "train"
    leader_may = leader.map(may_tune_once).reindex(board.index, fill_value=False)
    board["one_tuning"] = (board["shared_seeds"] == 1) & (may_tune_once | leader_may)


def _add_ratios(board: pd.DataFrame) -> None:
    """The ratio to the leader is that of the means in the table, and is withheld if it belies the rank.

    The interval is of the ratio on the trials that both finished, so it stands only if that is the same.
    """
    ranked, leads = board["rank"].notna(), board["verdict"] == "leader"
    error = board["error"].where(ranked)
    best = error.groupby(board["order"]).transform("first")
    ratio = (error / best).mask(error == best, 1.0)
    board["to_leader"] = ratio.where(board["relative"] & (ratio >= 1))
    same = np.isclose(board["paired_ratio"], board["to_leader"], rtol=1e-9, atol=0)
    board.loc[~same, ["to_leader_low", "to_leader_high"]] = np.nan
    equal = (error == best) & ((board["paired_gap"] == 0) | (board["rank"] == 1) & board["p_holm"].isna())
    board["close"] = (leads | (board["to_leader_high"] <= CLOSE) | equal) & (board["diverged"] == 0)


def _first_of_setting(entries: pd.DataFrame) -> pd.Series:
    return entries.index.to_series().groupby(entries["order"]).transform("first")


def _paired(values: pd.DataFrame, other: pd.Series, keys: list[str]) -> pd.DataFrame:
    """Beside each entry's `own` errors, as `best`, those of its `other` entry under the same keys."""
    mine = values.merge(other.rename("other").reset_index(), on="entry")
    theirs = values[["entry", *keys, "own"]].rename(columns={"entry": "other", "own": "best"})
    return mine.merge(theirs, on=["other", *keys])


def _add_caveats(board: pd.DataFrame) -> None:
    """One that holds for a whole setting joins its notes, and one for an entry its remarks."""
    alone, ranked = board["setting_seeds"] == 1, board["rank"].notna()
    some_seeds = (
        "ran on " + board["seeds"].astype(str) + " of " + board["setting_seeds"].astype(str) + " seeds"
    )
    unmeasured = (board["status"] == "ok") & ~ranked
    for column, joint, where, text in (
        ("notes", "\n", board["one_tuning"] & alone, _ONE_TUNING),
        ("notes", "\n", (board["verdict"] == "untested") & (board["shared_trials"] > 1), _IDENTICAL),
        ("notes", "\n", board["edited"], EDITED),
        ("notes", "\n", board["reordered"], _REORDERED),
        ("remarks", "; ", (board["paired_gap"] < 0) & (board["rank"] > 1), _AHEAD),
        ("remarks", "; ", ranked & (board["seeds"] < board["setting_seeds"]), some_seeds),
        ("remarks", "; ", board["one_tuning"] & ~alone, "its verdict may rest on one tuning"),
        ("remarks", "; ", board["developed_on"], "developed on this dataset"),
        ("remarks", "; ", board["from_package"], "a published result, not run here"),
        ("remarks", "; ", unmeasured, "has no " + board["metric"].map(heading)),
        ("remarks", "; ", board["measured"] < board["trials"], "only some of its trials have this score"),
    ):
        board[column] = board[column].mask(where, (board[column] + joint + text).str.removeprefix(joint))
