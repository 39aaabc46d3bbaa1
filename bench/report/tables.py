"""The tables as a reader sees them, before any format's markup."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from bench.protocol.metrics import DIVERGED, DIVERGED_MULTIPLE
from bench.report.matrix import Matrix, ratio_text
from bench.report.metrics import HEADINGS, heading
from bench.report.significance import CLOSE, LEVEL
from bench.results.records import ERRORS

LEGEND = (
    "Each table is ranked by its first score, a mean ± its 95% interval. Intervals and tests are over seeds, "
    "or over the trials of an only seed. vs leader: the error as a multiple of the leader's, with its 95% "
    "interval if both ran the same trials. p: paired t-test against the leader, on the trials that both ran, "
    f"with Holm's correction; {LEVEL} or more shows neither a difference nor equality. Coverage is that of "
    "the 90% intervals. Run s: seconds to fit and predict in one trial."
)
BOLD = f"Bold: the leader, and any method shown to be within {CLOSE - 1:.0%} of it."
DIVERGED_MEANS = (
    f"{DIVERGED}: in some trial, over {DIVERGED_MULTIPLE:g} times the squared error of the last value"
)
MATRIX_TITLE = "Error relative to the best method"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")
_USUAL_ERRORS = ("relative_mse", "mae", "rmse")
#: With fewer, a bootstrap's 95% interval holds the true mean far less often than that.
_ENOUGH_DATASETS = 8

#: A cell's text, and the number to sort it by or NaN.
Cell = tuple[str, float]


class Row(NamedTuple):
    cells: tuple[str, ...]
    #: For each cell the number to sort it by, or NaN.
    keys: tuple[float, ...]
    remarks: str = ""
    #: "best" for a leader and those close to it, "out" for no rank, "quoted" for a published figure.
    kind: str = ""


@dataclass(frozen=True)
class ReportTable:
    title: str
    header: tuple[str, ...]
    rows: list[Row]
    notes: tuple[str, ...] = ()
    #: The dataset whose section it belongs to; None if it spans datasets.
    dataset: str | None = None
    #: The column that names the method. No other cell holds a user's text.
    name_column: int = 1

    @property
    def has_remarks(self) -> bool:
        return any(row.remarks for row in self.rows)

    @property
    def footnotes(self) -> list[str]:
        return [
            *(f"{row.cells[self.name_column]}: {row.remarks}" for row in self.rows if row.remarks),
            *self.notes,
        ]


def one_line(text: str) -> str:
    """Line breaks and control codes in a user's text would break a table, or command a terminal."""
    return _CONTROL.sub(" ", text)


def metric_heading(entry: Any) -> str:
    """Of the metric that a row of the leaderboard is ranked by."""
    return one_line(heading(entry.metric)) + " (higher is better)" * (entry.better == "higher")


def by_setting(table: pd.DataFrame) -> dict[str, list[Any]]:
    """The rows of a table that is in the order of its settings, as named tuples."""
    return {
        title: list(rows) for title, rows in groupby(table.astype(object).itertuples(), attrgetter("setting"))
    }


def setting_tables(board: pd.DataFrame, quoted: pd.DataFrame) -> list[ReportTable]:
    quotes = by_setting(quoted)
    return [
        _setting_table(title, entries, quotes.get(title, [])) for title, entries in by_setting(board).items()
    ]


def overall_tables(overall: pd.DataFrame) -> list[ReportTable]:
    """None for methods that met in one setting only, as its own table says it all."""
    leagues: list[list[Any]] = [list(rows) for _, rows in groupby(overall.itertuples(), attrgetter("league"))]
    return [_overall_table(methods) for methods in leagues if methods[0].settings > 1]


def matrix_table(matrix: Matrix) -> ReportTable:
    rows = [
        _row([_name(str(name)), *zip(texts, ratios, strict=True)])
        for (name, *texts), ratios in zip(
            matrix.texts.itertuples(), matrix.ratios.to_numpy().tolist(), strict=True
        )
    ]
    metrics = matrix.metrics.map(lambda names: " and ".join(map(heading, names)))
    used = [
        f"{metric} on {', '.join(columns.index)}" for metric, columns in metrics.groupby(metrics, sort=False)
    ]
    notes = [
        "1.00 is the lowest error. A column of several settings holds their geometric mean. "
        "*: the method ran in only some of them. n/a: it was skipped, or has no such error. "
        "Blank: it was not run.",
        f"By {'; '.join(used) if len(used) > 1 else metrics.iloc[0]}.",
    ]
    if any(DIVERGED in cell for row in rows for cell in row.cells[1:]):
        notes.append(f"{DIVERGED_MEANS}. The figure is that of the worst such setting.")
    if matrix.variants:
        notes.append(f"Where a method ran in several variants, these count: {'; '.join(matrix.variants)}.")
    if matrix.left_out:
        counts = ", ".join(f"{n} of {column}" for column, n in matrix.left_out.items())
        notes.append(f"Settings left out, as the column's leading method did not run in them: {counts}.")
    return ReportTable(
        MATRIX_TITLE, ("method", *map(one_line, matrix.texts)), rows, _lines(notes), name_column=0
    )


def variable_tables(board: pd.DataFrame, variables: pd.DataFrame, quoted: pd.DataFrame) -> list[ReportTable]:
    """For each setting with several variables: methods x variables."""
    tables = []
    for _, entries in board[board.index.isin(variables["entry"])].groupby("order"):
        own, first = variables[variables["entry"].isin(entries.index)], entries.iloc[0]
        metric = (
            first["metric"] if first["metric"] in ERRORS and own[first["metric"]].notna().any() else "mae"
        )
        errors = own.pivot(index="entry", columns="variable", values=metric).loc[entries.index]
        rows = [
            _row([_name(label), *map(_error, values)], kind="" if status == "ok" else "out")
            for label, status, values in zip(
                entries["label"], entries["status"], errors.to_numpy().tolist(), strict=True
            )
        ]
        quotes = quoted[(quoted["setting"] == first["setting"]) & (quoted[metric] != "")]
        for (method, source), own_quotes in quotes.groupby(["method", "source"], sort=False):
            figures = own_quotes.set_index("variable")[metric].reindex(errors.columns, fill_value="")
            rows.append(_row([_name(f"{method} [{source}]"), *map(_quoted_cell, figures)], kind="quoted"))
        notes = _lines(f"[{quote.source}] {quote.citation}" for quote in quotes.itertuples())
        title, header = one_line(f"{first['setting']}: {HEADINGS[metric]} by variable"), map(one_line, errors)
        tables.append(
            ReportTable(title, ("method", *header), rows, notes, one_line(first["dataset"]), name_column=0)
        )
    return tables


def with_interval(mean: float, half_width: float = math.nan) -> str:
    """Four significant digits, and the interval to the same decimal place, or to its own first digit."""
    if not 1e-5 <= abs(mean) < 1e7:
        return _shown(mean, ".4g") + ("" if math.isnan(half_width) else f" ± {half_width:.2g}")
    decimals = max(3 - math.floor(math.log10(abs(mean))), 0)
    form = ".1g" if half_width < 10.0**-decimals else f".{decimals}f"
    return f"{mean:.{decimals}f}" + ("" if math.isnan(half_width) else f" ± {half_width:{form}}")


def _setting_table(title: str, entries: list[Any], quotes: list[Any]) -> ReportTable:
    published = [name for name in HEADINGS if any(getattr(quote, name) for quote in quotes)]
    errors = list(dict.fromkeys([entries[0].metric, *published, *_USUAL_ERRORS]))[:3]
    first, others = metric_heading(entries[0]), [HEADINGS[name] for name in errors[1:]]
    header = (
        "rank",
        "method",
        first,
        "vs leader",
        "p",
        *others,
        "coverage",
        "tune s",
        "run s",
        "seeds",
        "trials",
    )
    rows = [
        *(_entry_row(entry, errors) for entry in entries),
        *(_quoted_row(q, errors, len(header)) for q in quotes),
    ]
    notes = [entry.notes for entry in entries]
    if quotes:
        notes += ["Quoted figures were published by others. They are neither ranked nor tested."]
        notes += [
            *(f"[{quote.source}] {quote.citation}" for quote in quotes),
            *(quote.caveats for quote in quotes),
        ]
    return ReportTable(one_line(title), header, rows, _lines(notes), one_line(entries[0].dataset))


def _entry_row(entry: Any, errors: list[str]) -> Row:
    total = entry.trials + entry.skipped + entry.failed
    place = DIVERGED if entry.verdict == DIVERGED else _shown(entry.rank, ".0f")
    cells = [
        (place if entry.status == "ok" else entry.status, entry.rank),
        _name(entry.label),
        _error(entry.error, entry.error_ci95),
        _ranged(entry.to_leader, entry.to_leader_low, entry.to_leader_high),
        ("<0.001" if entry.p_holm < 0.001 else _shown(entry.p_holm, ".3f"), entry.p_holm),
        *(_error(getattr(entry, name)) for name in errors[1:]),
        (_shown(entry.coverage, ".1%"), entry.coverage),
        _seconds(entry.tune_seconds),
        _seconds(entry.fit_seconds + entry.predict_seconds),
        (str(entry.seeds), entry.seeds),
        (str(entry.trials) if entry.trials in (0, total) else f"{entry.trials} of {total}", entry.trials),
    ]
    return _row(cells, one_line(entry.remarks), "best" if entry.close else "" if entry.verdict else "out")


def _quoted_row(quote: Any, errors: list[str], width: int) -> Row:
    first, *others = (_quoted_cell(getattr(quote, name) if name in ERRORS else "") for name in errors)
    blank = ("", math.nan)
    cells = [("quoted", math.nan), _name(f"{quote.method} [{quote.source}]"), first, blank, blank, *others]
    return _row(cells + [blank] * (width - len(cells)), kind="quoted")


def _quoted_cell(figure: str) -> Cell:
    return figure or "-", float(figure or "nan")


def _overall_table(methods: list[Any]) -> ReportTable:
    first = methods[0]
    header = ("rank", "method", "skill score", "win rate", "firsts", "skipped", "failed", "developed on")
    notes = [
        f"All these methods were tried in the same {first.settings} tasks, and each dataset counts the same. "
        f"Skill score: one minus the geometric mean of the error relative to {first.reference}'s. "
        "Win rate: the share of the other methods that it beats in a task, with ties as halves.",
        f"A task that a method skipped or failed counts as {first.reference}'s. "
        "Developed on: the tasks whose dataset was used in designing the method, which may flatter it.",
        "The 95% intervals come from resampling datasets"
        + (", and need more than one." if first.datasets == 1 else ".")
        + " With so few, they are too narrow." * (1 < first.datasets < _ENOUGH_DATASETS),
        first.notes,
    ]
    if published := [method.label for method in methods if method.from_package]:
        notes.append(f"Published results, not run here: {', '.join(published)}.")
    title = f"Overall ranking {'of streams ' * (first.kind == 'stream')}on {first.compared_on}"
    return ReportTable(one_line(title), header, list(map(_overall_row, methods)), _lines(notes))


def _overall_row(method: Any) -> Row:
    cells = [
        (f"{method.rank:.0f}", method.rank),
        _name(method.label),
        _ranged(method.skill_score, method.skill_score_low, method.skill_score_high, _share_text),
        _ranged(method.win_rate, method.win_rate_low, method.win_rate_high, _share_text),
        *((str(n), n) for n in (method.firsts, method.skipped, method.failed, method.developed_on)),
    ]
    remark = f"{DIVERGED} in {method.diverged} of {method.settings} tasks" if method.diverged else ""
    return _row(cells, remark, "best" if method.rank == 1 else "")


def _row(cells: Sequence[Cell], remarks: str = "", kind: str = "") -> Row:
    texts, keys = zip(*cells, strict=True)
    return Row(texts, keys, remarks, kind)


def _lines(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one_line(line) for note in notes for line in note.splitlines()))


def _name(label: str) -> Cell:
    return one_line(label), math.nan


def _error(mean: float, half_width: float = math.nan) -> Cell:
    return with_interval(mean, half_width), mean


def _ranged(value: float, low: float, high: float, written: Callable[[float], str] = ratio_text) -> Cell:
    text = "-" if math.isnan(value) else written(value)
    return text if math.isnan(low) else f"{text} ({written(low)} to {written(high)})", value


def _share_text(share: float) -> str:
    return format(share, "z.3f" if share > -100 else ".0e")


def _seconds(value: float) -> Cell:
    return _shown(value, ".3f" if value < 1 else ".1f"), value


def _shown(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
