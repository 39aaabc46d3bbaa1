"""One HTML page that holds its own styles, script and figures, and a view for each metric."""

import math
from base64 import b64encode
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from bench.progress import progress
from bench.report.content import Report
from bench.report.figures import Picture, render
from bench.report.matrix import BOUNDS, COLOURS, colour_class
from bench.report.metrics import HEADINGS, heading, usual_direction
from bench.report.overview import plotted_methods, trade_off, trade_off_caption
from bench.report.tables import ReportTable, by_setting, one_line, with_interval

#: Beyond this many entries, a copy of every table for each metric would make the page too heavy to open.
MAX_SWITCHED = 3000
_MOST_PANELS, _MOST_BARS, _MOST_QUOTES = 6, 12, 2
#: A bar ends at this many times the lowest error, so that one wild method does not flatten the others.
_LONGEST_BAR = 3


class Bar(NamedTuple):
    label: str
    text: str
    #: As a Row's.
    kind: str
    #: The bar's end and its interval's two ends, in percent of the panel's width.
    end: float
    low: float
    high: float


@dataclass
class Section:
    """A dataset under one metric."""

    #: For each setting that is drawn: its title, and its bars.
    panels: list[tuple[str, list[Bar]]] = field(default_factory=list)
    n_panels: int = 0
    tables: list[ReportTable] = field(default_factory=list)
    variable_tables: list[ReportTable] = field(default_factory=list)

    @property
    def shared_notes(self) -> list[str]:
        """Those that all its tables have, which are said once."""
        counts = Counter(note for table in self.tables for note in table.notes)
        return [note for note, count in counts.items() if count == len(self.tables) > 1]


def as_html(report: Report, pictures: Sequence[Picture], summary: str, legend: str) -> str:
    reports = _choices(report)
    views = {}
    with progress("writing the page", len(reports)) as advance:
        for name, choice in reports.items():
            views[name] = {"report": choice, "plot": _plot(choice), "sections": _sections(choice)}
            advance(1)
    figures: dict[tuple[str, bool], list[tuple[str, str]]] = defaultdict(list)
    for picture in pictures:
        figures[picture.dataset, picture.kind == "ratio"].append(
            (picture.caption, _encoded(picture.rendered.png))
        )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    folder = files(__package__)
    assets = {kind: Markup(folder.joinpath(f"page.{kind}").read_text("utf-8")) for kind in ("css", "js")}
    scale = zip([*(f"≤ {bound:g}" for bound in BOUNDS), "more"], COLOURS, strict=True)
    return environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        views=views, figures=figures, legend=legend, summary=summary, body=_body, scale=list(scale), **assets
    )


def _choices(report: Report) -> dict[str, Report]:
    """By what the switch calls them, the report itself first."""
    entries, used = report.pool.entries, report.board["metric"].unique()
    choices = {one_line(heading(used[0])) if len(used) == 1 else "each dataset's own": report}
    if len(entries) <= MAX_SWITCHED:
        for metric in [*HEADINGS, *filter(usual_direction, report.pool.own_metrics)]:
            if metric != "relative_mse_all" and report.pool.trials[metric].notna().any():
                choices.setdefault(one_line(heading(metric)), Report(report.pool, metric))
    return choices


def _plot(report: Report) -> tuple[str, str] | None:
    methods = plotted_methods(report.overall)
    if methods.empty:
        return None
    return trade_off_caption(methods), _encoded(render(partial(trade_off, methods), with_pdf=False).png)


def _sections(report: Report) -> dict[str | None, Section]:
    sections: dict[str | None, Section] = defaultdict(Section)
    for table in report.setting_tables:
        sections[table.dataset].tables.append(table)
    for table in report.variable_tables:
        sections[table.dataset].variable_tables.append(table)
    quotes = by_setting(report.quoted[report.quoted["variable"] == ""])
    with_bars = report.board[report.board["rank"].notna() & report.board["relative"]]
    for dataset, ranked in with_bars.groupby("dataset"):
        settings = by_setting(ranked)
        # The settings with published figures, and then those with most methods.
        fullest = sorted(settings, key=lambda title: (title not in quotes, -len(settings[title])))
        drawn = set(fullest[:_MOST_PANELS])
        section = sections[one_line(str(dataset))]
        section.n_panels = len(settings)
        section.panels = [
            _panel(entries, quotes.get(title, [])) for title, entries in settings.items() if title in drawn
        ]
    return dict(sections)


def _panel(entries: list[Any], quotes: list[Any]) -> tuple[str, list[Bar]]:
    metric = entries[0].metric
    rows = [
        (one_line(x.label), with_interval(x.error), "best" * x.close, x.error, x.error_ci95)
        for x in entries[:_MOST_BARS]
    ]
    published = [
        (x.method, x.source, text) for x in quotes if metric in HEADINGS and (text := getattr(x, metric))
    ]
    rows += [
        (f"{x} [{source}]", text, "quoted", float(text), math.nan)
        for x, source, text in published[:_MOST_QUOTES]
    ]
    errors = [row[3] for row in rows]
    scale = 100 / (min(1.05 * max(errors), _LONGEST_BAR * min(errors)) or max(errors) or 1)
    bars = [
        Bar(label, text, kind, scale * mean, scale * (mean - half), scale * (mean + half))
        for label, text, kind, mean, half in rows
    ]
    some = f", the best {_MOST_BARS} of {len(entries)}" * (len(entries) > _MOST_BARS)
    return one_line(f"{entries[0].short}: {heading(metric)}{some}"), bars


def _encoded(png: bytes) -> str:
    return b64encode(png).decode()


def _body(table: ReportTable, coloured: bool) -> Markup:
    """The rows are written here, as a template is too slow for a million cells."""

    def cell(text: str, key: float) -> str:
        text = text.replace("<", "&lt;")
        if math.isnan(key):
            return f"<td>{text}"
        colour = f' class="shade" style="background:{COLOURS[colour_class(key)]}"' if coloured else ""
        return f'<td data-key="{min(key, 1e300):.6g}"{colour}>{text}'

    lines, extra = [], table.has_remarks
    for row in table.rows:
        cells = list(map(cell, row.cells, row.keys))
        # Only the name and the remarks hold a user's text.
        cells[table.name_column] = f'<th scope="row" class="name">{escape(row.cells[table.name_column])}'
        remarks = f'<td class="remarks">{escape(row.remarks)}' if extra else ""
        lines.append((f'<tr class="{row.kind}">' if row.kind else "<tr>") + "".join(cells) + remarks)
    return Markup("\n".join(lines))
