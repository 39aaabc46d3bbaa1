"""One ranking across settings, of the methods that all met in them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bench.report.significance import intervals

#: Those of overall.csv. Programs read it, so a new column goes last.
COLUMNS = [
    *("compared_on", "rank", "label", "win_share", "mean_rank", "firsts", "datasets", "settings", "failed"),
    *("kind", "mean_rank_ci95", "reference", "relative_error", "relative_error_low", "relative_error_high"),
    *("seconds", "notes"),
]
#: Errors are given relative to the first of these that is ranked, or else to the best method.
_REFERENCES = ("linear", "last_value")
#: Seeds beyond this many add no weight to a dataset, lest one long sweep decide who is ranked.
_ENOUGH_SEEDS = 3
#: Bounds the search among sets of methods, of which there can be exponentially many.
_MOST_SETS = 500


def overall_ranking(board: pd.DataFrame) -> pd.DataFrame:
    """A row per method, by mean rank. Rows that share a `league` ran in the very same settings.

    Batch datasets and streams are ranked apart, and so are methods that never met. A failed entry loses to
    every finished one, and a skipped one did not meet the others.
    """
    entries = board[board["stands"]]
    entries = entries[entries["rank"].notna() | (entries["status"] == "failed")]
    entries = entries[entries.groupby("order")["rank"].transform("count") > 0]
    tables: list[pd.DataFrame] = []
    for stream, kind in entries.groupby("stream"):
        for league in _leagues(kind):
            notes = _left_out(
                league, board[(board["stream"] == stream) & (board["trials"] + board["failed"] > 0)]
            )
            tables.append(
                _ranked(league).assign(kind="stream" if stream else "batch", notes=notes, league=len(tables))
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


def _ranked(league: pd.DataFrame) -> pd.DataFrame:
    """Means over datasets, each counting the same. On one dataset, over seeds if all have the same ones.

    The seeds that they share would not do: they may tell another story than the means in the tables.
    """
    cells = league.assign(unit=league["dataset"], value=league["score"])
    seeds, *others = {frozenset(errors) for errors in league["seed_errors"] if errors} or [frozenset()]
    if league["dataset"].nunique() == 1 and len(seeds) > 1 and not others:
        cells = pd.concat(
            [
                cells.assign(unit=s, value=[x.get(s, np.nan) for x in league["seed_errors"]])
                for s in sorted(seeds)
            ]
        )
    errors = cells.pivot(index=["unit", "order"], columns="name", values="value")
    places = errors.fillna(np.inf).rank(axis=1).groupby("unit").mean()
    table = league.groupby("name").agg(datasets=("dataset", "nunique"), settings=("order", "size"))
    table["mean_rank"], table["mean_rank_ci95"] = places.mean(), _interval(places)
    table["rank"] = table["mean_rank"].round(12).rank(method="min")
    table["win_share"] = (len(table) - table["mean_rank"]) / (len(table) - 1)
    first = league["score"] == league.groupby("order")["score"].transform("min")
    table["firsts"] = first.groupby(league["name"]).sum()
    table["failed"] = (league["status"] == "failed").groupby(league["name"]).sum()
    table = table.rename_axis("label").sort_values(["rank", "label"])

    # A method that failed somewhere has no error there, and a mean of the rest would flatter it.
    whole = table.index[table["failed"] == 0]
    reference = next((name for name in (*_REFERENCES, *whole) if name in whole), table.index[0])
    if not league["relative"].all():
        errors *= np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = (
            np.log(errors[whole].div(errors[reference], axis=0)[errors[reference] > 0]).groupby("unit").mean()
        )
        mean, half = logs.mean(), _interval(logs)
    table["relative_error"] = np.exp(mean)
    table["relative_error_low"], table["relative_error_high"] = np.exp(mean - half), np.exp(mean + half)
    seconds = np.log(league["seconds"].clip(lower=1e-4)).groupby([league["name"], league["dataset"]]).mean()
    table["seconds"] = np.exp(seconds.groupby("name").mean())[whole]
    return table.reset_index().assign(reference=reference, compared_on=", ".join(league["dataset"].unique()))


def _interval(units: pd.DataFrame) -> pd.Series:
    """Of each column's mean."""
    return intervals(units.set_axis(pd.Index([0] * len(units), name="entry"))).max()


def _left_out(league: pd.DataFrame, board: pd.DataFrame) -> str:
    """The methods, variants and settings of `board` that the league does not count, a line for each kind."""
    honest, n_settings = board[~board["hindsight"]], league["order"].nunique()
    within, ranked = honest["order"].isin(league["order"]), honest["name"].isin(league["name"])
    took_part = honest["rank"].notna() | (honest["status"] == "failed")
    met = honest["order"].where(within & took_part).groupby(honest["name"][~ranked]).nunique()
    elsewhere = honest[~within].groupby("dataset")["order"].nunique()
    used = league.groupby("name")["label"].unique()
    lists = {
        "Methods left out, with the settings that they ran in": [
            f"{name} ({n} of {n_settings})" for name, n in met.items()
        ],
        "Settings left out, as not all these methods ran in them": [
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
