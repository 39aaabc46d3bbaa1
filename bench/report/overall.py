"""One ranking across settings, of the methods that all met in them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bench.report.skill import skill_and_wins

#: Those of overall.csv. Programs read it, so a new column goes last.
COLUMNS = [
    *("compared_on", "rank", "label", "win_share", "mean_rank", "firsts", "datasets", "settings", "failed"),
    *("kind", "mean_rank_ci95", "reference", "relative_error", "relative_error_low", "relative_error_high"),
    *("seconds", "notes"),
    *("skill_score", "skill_score_low", "skill_score_high", "win_rate", "win_rate_low", "win_rate_high"),
    *("skipped", "developed_on", "from_package", "diverged"),
]
#: Errors are given relative to the first of these that is ranked.
REFERENCES = ("linear", "last_value")
#: Seeds beyond this many add no weight to a dataset, lest one long sweep decide who is ranked.
_ENOUGH_SEEDS = 3
#: Bounds the search among sets of methods, of which there can be exponentially many.
_MOST_SETS = 500


def overall_ranking(board: pd.DataFrame) -> pd.DataFrame:
    """A row per method, by skill score. Rows that share a `league` were all tried in the very same settings.

    Batch datasets and streams are ranked apart, and so are methods that never met. An entry that failed or
    was skipped counts with the reference's error.
    """
    # A batch method is skipped on every stream, and does not belong in their ranking.
    is_online = (board["stream"] & (board["status"] != "skipped")).groupby(board["name"]).transform("any")
    board = board[~board["stream"] | is_online]
    entries = board[board["stands"] & _took_part(board)]
    entries = entries[entries.groupby("order")["rank"].transform("count") > 0]
    tables: list[pd.DataFrame] = []
    for stream, kind in entries.groupby("stream"):
        for met in _leagues(kind):
            if met["rank"].isna().all():
                continue
            reference = _reference(met)
            measured = met["order"][(met["name"] == reference) & met["rank"].notna()]
            league = met[met["order"].isin(measured)]
            notes = _left_out(league, board[board["stream"] == stream])
            ranked = _ranked(league, reference)
            tables.append(
                ranked.assign(kind="stream" if stream else "batch", notes=notes, league=len(tables))
            )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*COLUMNS, "league"])


def _leagues(entries: pd.DataFrame) -> Iterator[pd.DataFrame]:
    while (league := _fullest_block(entries)) is not None:
        yield league
        visited = entries["order"][entries["name"].isin(league["name"])]
        entries = entries[~entries["name"].isin(entries["name"][entries["order"].isin(visited)])]


def _fullest_block(entries: pd.DataFrame) -> pd.DataFrame | None:
    """The entries of the methods that, all having run in the same settings, give most comparisons.

    That is pairs of methods x datasets x seeds. Several datasets beat one, and several settings beat one,
    whatever the count: a method that ran in one place cannot narrow everyone's ranking to it.
    """
    seeds = entries.pivot(index=["dataset", "order"], columns="name", values="seeds").fillna(0)
    counts, datasets = np.minimum(seeds.to_numpy(), _ENOUGH_SEEDS), seeds.index.codes[0]

    def weight(methods: frozenset[int]) -> tuple[int, int, float, int]:
        shared = counts[:, list(methods)].min(axis=1)
        most = np.zeros(datasets.max() + 1)
        np.maximum.at(most, datasets, shared)
        n_settings, pairs = int(np.count_nonzero(shared)), len(methods) * (len(methods) - 1)
        return min(int(np.count_nonzero(most)), 2), min(n_settings, 2), pairs * most.sum(), n_settings

    # The best set is what some settings have in common.
    sets: dict[frozenset[int], None] = {}
    for row in np.unique(counts > 0, axis=0):
        present = frozenset(np.flatnonzero(row).tolist())
        common = [present & other for other in islice(sets, _MOST_SETS)]
        sets |= dict.fromkeys(methods for methods in (present, *common) if len(methods) > 1)
    if not sets:
        return None
    best = max(islice(sets, 10 * _MOST_SETS), key=weight)
    names = seeds.columns[sorted(best)]
    block = entries[entries["name"].isin(names)]
    return block[block.groupby("order")["name"].transform("size") == len(names)]


def _reference(league: pd.DataFrame) -> str:
    """Without a usual one, it is the weakest of those that finished most, so that a failure gains little."""
    finished = league.dropna(subset="rank").groupby("name")["rank"].agg(["size", "mean"])
    weakest = finished.sort_values(["size", "mean"]).index[-1]
    return next((name for name in REFERENCES if name in finished.index), weakest)


def _ranked(league: pd.DataFrame, reference: str) -> pd.DataFrame:
    errors = league.pivot(index=["dataset", "order"], columns="name", values="score")
    errors = errors.mask(errors.isna(), errors[reference], axis=0)
    relative = bool(league["relative"].all())
    table = skill_and_wins(errors, reference, relative=relative)
    merit = table["skill_score" if table["skill_score"].notna().all() else "win_rate"]
    table["rank"] = merit.round(12).rank(method="min", ascending=False)
    counted = {
        "firsts": league["score"] == league.groupby("order")["score"].transform("min"),
        "failed": league["status"] == "failed",
        "skipped": league["status"] == "skipped",
        "diverged": league["diverged"] > 0,
        "developed_on": league["developed_on"],
    }
    table = table.join(pd.DataFrame(counted).groupby(league["name"]).sum())
    table["from_package"] = league.groupby("name")["from_package"].all()
    finished = league.dropna(subset="rank")
    log_seconds = np.log(finished["seconds"].clip(lower=1e-4)).groupby(
        [finished["name"], finished["dataset"]]
    )
    table["seconds"] = np.exp(log_seconds.mean().groupby("name").mean())
    table = _with_other_forms(table).rename_axis("label").sort_values(["rank", "label"]).reset_index()
    datasets = league["dataset"].unique()
    return table.assign(
        reference=reference, compared_on=", ".join(datasets), datasets=len(datasets), settings=len(errors)
    )


def _with_other_forms(table: pd.DataFrame) -> pd.DataFrame:
    """The same two figures as a mean rank and as a ratio, which overall.csv has always had."""
    n_others = len(table) - 1
    return table.assign(
        win_share=table["win_rate"],
        mean_rank=1 + n_others * (1 - table["win_rate"]),
        mean_rank_ci95=n_others * (table["win_rate_high"] - table["win_rate_low"]) / 2,
        relative_error=1 - table["skill_score"],
        relative_error_low=1 - table["skill_score_high"],
        relative_error_high=1 - table["skill_score_low"],
    )


def _took_part(entries: pd.DataFrame) -> pd.Series:
    """All but those that finished without the metric."""
    return entries["rank"].notna() | (entries["status"] != "ok")


def _left_out(league: pd.DataFrame, board: pd.DataFrame) -> str:
    """The methods, variants and settings of `board` that the league does not count, a line for each kind."""
    honest, n_settings = board[~board["hindsight"]], league["order"].nunique()
    within, ranked = honest["order"].isin(league["order"]), honest["name"].isin(league["name"])
    met = honest["order"].where(within & _took_part(honest)).groupby(honest["name"][~ranked]).nunique()
    elsewhere = honest[~within].groupby("dataset")["order"].nunique()
    used = league.groupby("name")["label"].unique()
    lists = {
        "Methods left out, with the settings that they ran in": [
            f"{name} ({n} of {n_settings})" for name, n in met.items()
        ],
        "Settings left out, as not all these methods ran in them, or the reference did not finish": [
            f"{n} of {name}" for name, n in elsewhere.items()
        ],
        "Variants left out": sorted(set(honest["label"][within & ranked]) - set(league["label"])),
        "Variants counted": [
            labels[0] if len(labels) == 1 else f"{name} (as each table names it)"
            for name, labels in used.items()
            if list(labels) != [name]
        ],
        "Left out as tuned in hindsight": sorted(set(board["name"][board["hindsight"]])),
    }
    return "\n".join(f"{heading}: {_some(items)}." for heading, items in lists.items() if items)


def _some(items: list[str], most: int = 30) -> str:
    return ", ".join(items[:most] + [f"and {len(items) - most} more"] * (len(items) > most))
