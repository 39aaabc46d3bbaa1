"""The table that a paper prints: methods by settings, each cell a mean with its standard deviation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bench.protocol.trials import IN_DEVIATIONS
from bench.report.leaderboard import EDITED
from bench.report.metrics import heading
from bench.report.remarks import LINEAR_STOOD_IN
from bench.report.tables import DIVERGED_MEANS, by_setting, one_line

_INCOMPLETE, _DIVERGED = "†", "‡"
_DIGITS, _MOST_DIGITS = 3, 6
#: The errors that have a unit, and so are standardised where the variables' units differ.
_SCALED_METRICS = ("mae", "rmse", "crps")


class Cell(NamedTuple):
    #: The mean, or why there is none.
    text: str
    spread: str = ""
    best: bool = False
    mark: str = ""


@dataclass(frozen=True)
class Column:
    #: What it shares with its neighbours: the dataset, and the metric if the table has several.
    group: str
    setting: str
    #: By row. A method that was not run has no cell.
    cells: dict[str, Cell]


@dataclass(frozen=True)
class PaperTable:
    caption: str
    rows: list[str]
    columns: list[Column]


def paper_table(board: pd.DataFrame, order: Sequence[str] = ()) -> PaperTable:
    """The methods that are named in `order` come in that order, and otherwise the best come first."""
    board = board.assign(row=_row_names(board), place=board.groupby("order")["rank"].rank(pct=True))
    board["asked"] = board["method"].map({name: i for i, name in enumerate(order)})
    rows = board.groupby("row")[["asked", "place"]].mean().sort_values(["asked", "place"], kind="stable")
    several_metrics = board["metric"].nunique() > 1
    columns = []
    for entries in by_setting(board).values():
        first, decimals = entries[0], _decimals([x.error for x in entries if not math.isnan(x.rank)])
        group = first.data + f" ({heading(first.metric)})" * several_metrics
        cells = {entry.row: _cell(entry, decimals) for entry in entries}
        columns.append(Column(one_line(group), one_line(first.task), cells))
    return PaperTable(_caption(board, columns), rows.index.tolist(), columns)


def _row_names(board: pd.DataFrame) -> pd.Series:
    """Variants that met in a setting, as in an ablation, have a row each. Otherwise a method has one."""
    met = board.duplicated(["order", "name"]).groupby(board["name"]).transform("any")
    alone = board.groupby("name")["label"].transform("nunique") == 1
    return board["label"].where(met | alone, board["name"]).map(one_line)


def _decimals(means: list[float]) -> int:
    """For a column whose best mean comes first: three digits of that, or more to tell it from the next."""
    size = next((abs(mean) for mean in means if 0 < abs(mean) < math.inf), 1.0)
    runner_up = next((mean for mean in means if mean != means[0]), None)
    for digits in range(_DIGITS, _MOST_DIGITS + 1):
        decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
        if runner_up is None or round(runner_up, decimals) != round(means[0], decimals):
            break
    return decimals


def _cell(entry: Any, decimals: int) -> Cell:
    if math.isnan(entry.rank):  # The mean of the trials that it did finish would flatter it.
        return Cell("failed" if entry.status == "failed" else "n/a")
    form = f".{decimals}f" if decimals <= 7 and abs(entry.error) < 10.0 ** (8 - decimals) else ".2e"
    spread = "" if math.isnan(entry.error_ci95) else format(entry.error_sd, form)
    mark = _INCOMPLETE * (entry.seeds < entry.setting_seeds or entry.measured < entry.trials)
    mark += _DIVERGED * (entry.diverged > 0)
    return Cell(format(entry.error, form), spread, entry.rank == 1, mark)


def _caption(board: pd.DataFrame, columns: list[Column]) -> str:
    cells = [cell for column in columns for cell in column.cells.values()]
    texts, metrics = {cell.text for cell in cells}, board["metric"].unique()
    what = heading(metrics[0]) if len(metrics) == 1 else "error"
    if metrics[0] in ("mape", "mre") and len(metrics) == 1:
        what += ", as a fraction"
    varied = sorted(set(board["row"][board["row"] != board["label"].map(one_line)]))
    scaled = board["notes"].str.contains(IN_DEVIATIONS, regex=False) & board["metric"].isin(_SCALED_METRICS)
    in_deviations = ", ".join(board["data"][scaled].unique())
    helped = ", ".join(board["row"][board["remarks"].str.contains(LINEAR_STOOD_IN, regex=False)].unique())
    sentences = {
        f"Test {what}; {board['better'].iloc[0]} is better. {_evidence(board)} The best is in bold.": True,
        f"On {in_deviations}, errors are in standard deviations of each variable.": bool(in_deviations),
        f"For {helped}, {LINEAR_STOOD_IN}.": bool(helped),
        "A mean stands alone where it has one result, or identical ones.": any(
            not cell.spread and cell.text not in ("failed", "n/a") for cell in cells
        ),
        f"{_INCOMPLETE}: on only some of the seeds or trials, and ranked by those.": any(
            _INCOMPLETE in cell.mark for cell in cells
        ),
        f"{_DIVERGED} {DIVERGED_MEANS}.": any(_DIVERGED in cell.mark for cell in cells),
        EDITED: board["edited"].any(),
        "failed: in at least one trial.": "failed" in texts,
        "n/a: skipped, or has no such score.": "n/a" in texts,
        "A dash: not run.": len(cells) < len(columns) * board["row"].nunique(),
        f"Configured differently between columns: {', '.join(varied)}.": bool(varied),
    }
    return one_line(" ".join(sentence for sentence, applies in sentences.items() if applies))


def _evidence(board: pd.DataFrame) -> str:
    """What the means and deviations are taken over."""
    ranked = board[board["rank"].notna()]
    several = ranked["seeds"] > 1
    parts = [
        f"{_span(counts)} {unit}"
        for unit, counts in {
            "seeds": ranked["seeds"][several],
            "trials of one seed": ranked["measured"][~several & (ranked["measured"] > 1)].astype(int),
        }.items()
        if len(counts)
    ]
    return f"Mean ± standard deviation over {', or over '.join(parts)}." if parts else "One trial each."


def _span(counts: pd.Series) -> str:
    return " to ".join(map(str, dict.fromkeys([counts.min(), counts.max()])))
