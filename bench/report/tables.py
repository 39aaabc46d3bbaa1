"""The tables as a reader sees them, before any format's markup."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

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
MATRIX_TITLE = "Error relative to the best method"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")
_USUAL_ERRORS = ("relative_mse", "mae", "rmse")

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
    tables = []
    for _, group in groupby(overall.itertuples(), attrgetter("league")):
        methods: list[Any] = list(group)
        first = methods[0]
        if first.settings == 1:
            continue
        kind = "of streams " * (first.kind == "stream")
        header = (
            "rank",
            "method",
            "mean rank",
            one_line(f"error vs {first.reference}"),
            "firsts",
            "failed",
        )
        how = (
            "Each dataset counts the same, and the 95% intervals are over datasets."
            if first.datasets > 1
            else "If they all ran on the same seeds, ranks and errors are taken seed by seed, with 95% "
            "intervals over those. Firsts go by each setting's table."
        )
        note = f"All these methods ran in the same {first.settings} settings. Errors are geometric means."
        rows = [_overall_row(method, len(methods)) for method in methods]
        title = one_line(f"Overall ranking {kind}on {first.compared_on}")
        tables.append(ReportTable(title, header, rows, _lines([f"{note} {how}", first.notes])))
    return tables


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
    if matrix.variants:
        notes.append(f"Where a method ran in several variants, these count: {'; '.join(matrix.variants)}.")
    if matrix.left_out:
        counts = ", ".join(f"{n} of {column}" for column, n in matrix.left_out.items())
        notes.append(f"Settings left out, as the column's leading method did not run in them: {counts}.")
    return ReportTable(
        MATRIX_TITLE, ("method", *map(one_line, matrix.texts)), rows, _lines(notes), name_column=0
    )


def variable_tables(board: pd.DataFrame, variables: pd.DataFrame) -> list[ReportTable]:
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
        title, header = one_line(f"{first['setting']}: {HEADINGS[metric]} by variable"), map(one_line, errors)
        tables.append(
            ReportTable(title, ("method", *header), rows, (), one_line(first["dataset"]), name_column=0)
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
    cells = [
        (_shown(entry.rank, ".0f") if entry.status == "ok" else entry.status, entry.rank),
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
    first, *others = (
        (text or "-", float(text or "nan"))
        for text in (getattr(quote, name) if name in ERRORS else "" for name in errors)
    )
    blank = ("", math.nan)
    cells = [("quoted", math.nan), _name(f"{quote.method} [{quote.source}]"), first, blank, blank, *others]
    return _row(cells + [blank] * (width - len(cells)), kind="quoted")


def _overall_row(method: Any, n_methods: int) -> Row:
    low, high = method.mean_rank - method.mean_rank_ci95, method.mean_rank + method.mean_rank_ci95
    cells = [
        (f"{method.rank:.0f}", method.rank),
        _name(method.label),
        _ranged(method.mean_rank, max(low, 1), min(high, n_methods)),
        _ranged(method.relative_error, method.relative_error_low, method.relative_error_high),
        *((str(count), count) for count in (method.firsts, method.failed)),
    ]
    return _row(cells, kind="best" if method.rank == 1 else "")


def _row(cells: Sequence[Cell], remarks: str = "", kind: str = "") -> Row:
    texts, keys = zip(*cells, strict=True)
    return Row(texts, keys, remarks, kind)


def _lines(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one_line(line) for note in notes for line in note.splitlines()))


def _name(label: str) -> Cell:
    return one_line(label), math.nan


def _error(mean: float, half_width: float = math.nan) -> Cell:
    return with_interval(mean, half_width), mean


def _ranged(value: float, low: float, high: float) -> Cell:
    text = "-" if math.isnan(value) else ratio_text(value)
    return text if math.isnan(low) else f"{text} ({ratio_text(low)} to {ratio_text(high)})", value


def _seconds(value: float) -> Cell:
    return _shown(value, ".3f" if value < 1 else ".1f"), value


def _shown(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
