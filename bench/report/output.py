"""A report, as text or as a folder of files."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.files import write_atomically
from bench.report import formats, leaderboard, overall
from bench.report.content import Report
from bench.report.latex import as_latex
from bench.report.paper_formats import paper_latex, paper_markdown
from bench.report.pooling import pool
from bench.report.published_runs import with_published
from bench.report.tables import BOLD, LEGEND, MATRIX_TITLE
from bench.terminal import as_typed

PAGE, OVERVIEW, PAPER = "index.html", "overview.png", "paper.tex"


def leaderboard_text(
    rows: pd.DataFrame,
    *,
    metric: str | None = None,
    by_seed: bool = False,
    better: str | None = None,
    published: bool = False,
) -> str:
    """The leaderboard for a terminal: a table for each setting, and the overall ranking.

    rows: the table of `load_results`, or some of its rows.
    metric: the column to rank by, such as "mae" or a metric of your own. None is each dataset's own.
    by_seed: give each seed its own tables. Otherwise runs that differ only in seed share a row.
    better: "lower" or "higher", for a metric whose name does not tell, as "max_error" and "r2" do.
    published: rank the rows among the project's published runs of the same tasks.

    >>> import tempfile
    >>> from bench import load_results
    >>> with tempfile.TemporaryDirectory() as empty_folder:
    ...     print(leaderboard_text(load_results(empty_folder), metric="mae"))
    No results.
    """
    return "No results." if rows.empty else as_text(_report(rows, metric, by_seed, better, published))


def write_report(
    rows: pd.DataFrame,
    out_dir: str | os.PathLike[str],
    traces: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    metric: str | None = None,
    by_seed: bool = False,
    better: str | None = None,
    published: bool = False,
) -> Path:
    """Write the web page, the figures, the paper's table and all the others. Return the page's path.

    out_dir: the folder to write to. An earlier report in it is replaced.
    traces: those of `load_traces`, to draw reconstructions too. They show source data.
    The other arguments are those of `leaderboard_text`.

    >>> from bench.results import load_results, load_traces
    >>> write_report(load_results("runs"), "report", load_traces("runs")).name  # doctest: +SKIP
    'index.html'
    """
    if rows.empty:
        raise InputError(as_typed("there are no results to report; run `python -m bench` first"))
    folder = Path(out_dir).expanduser()
    write_files(_report(rows, metric, by_seed, better, published), folder, traces or {})
    return folder / PAGE


def _report(
    rows: pd.DataFrame, metric: str | None, by_seed: bool, better: str | None, published: bool
) -> Report:
    rows = with_published(rows) if published else rows
    return Report(pool(rows, by_seed), metric, better, published=published)


def as_text(report: Report) -> str:
    # The overall ranking comes last, where a terminal leaves it in view.
    text = formats.as_text(report.setting_tables + report.overall_tables, LEGEND)
    return "\n\n".join(filter(None, [text, "\n".join(report.unpublished)]))


def data_tables(report: Report) -> dict[str, pd.DataFrame]:
    """The tables for programs, by name: as CSV files, and in W&B."""
    names = report.board[["setting", "label"]].reset_index()
    ratios = pd.DataFrame() if report.matrix is None else report.matrix.ratios
    return {
        "leaderboard": report.board[leaderboard.COLUMNS],
        "overall": report.overall[overall.COLUMNS],
        "matrix": ratios.rename_axis("label").reset_index(allow_duplicates=True),
        "by_variable": names.merge(report.variables, on="entry").drop(columns="entry"),
        "quoted": report.quoted,
    }


def write_files(report: Report, folder: Path, traces: Mapping[str, Mapping[str, Any]]) -> list[Path]:
    """Returns the paths of the figures."""
    # Every sweep ends by printing the text, and should not wait for Matplotlib.
    from bench.report.figures import draw_figures, save_figures
    from bench.report.page import as_html

    tables, key = report.matrix_tables + report.overall_tables + report.setting_tables, f"{LEGEND} {BOLD}"
    try:
        for name, table in data_tables(report).items():
            write_atomically(folder / f"{name}.csv", formats.as_csv(table))
        write_atomically(folder / "leaderboard.tex", as_latex(tables, key))
        write_atomically(folder / PAPER, paper_latex(report.paper))
        write_atomically((folder / PAPER).with_suffix(".md"), paper_markdown(report.paper))
        opening = _write_overview(report, folder)
        pictures, n_undrawn = draw_figures(report.board, traces)
        save_figures(pictures, folder / "figures")
        links = [(picture.caption, f"figures/{picture.file_name}") for picture in pictures]
        summary = _summary(report, n_undrawn)
        markdown = formats.as_markdown(tables + report.variable_tables, f"{summary} {key}", opening, links)
        write_atomically(folder / "leaderboard.md", markdown)
        write_atomically(folder / PAGE, as_html(report, pictures, summary, key))
    except OSError as error:
        raise InputError(
            f"cannot write the report to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return [folder / path for _, path in opening + links]


def _write_overview(report: Report, folder: Path) -> list[tuple[str, str]]:
    from bench.report.figures import remove_if_ours, render, save_figure
    from bench.report.overview import overview, plotted_methods, trade_off_caption

    if report.matrix is None:
        remove_if_ours(folder / OVERVIEW)
        return []
    methods = plotted_methods(report.overall)
    right = f"Error against time: {trade_off_caption(methods)}" if len(methods) else ""
    footer = " ".join([*report.matrix_tables[0].notes, right, report.origin])
    save_figure(render(partial(overview, report.matrix, methods, footer)), folder / OVERVIEW)
    return [(f"{MATRIX_TITLE}, and error against time", OVERVIEW)]


def _summary(report: Report, n_undrawn: int) -> str:
    board = report.board
    trials, skipped, failed = (board[name].sum() for name in ("trials", "skipped", "failed"))
    summary = (
        f"Methods: {board['name'].nunique():,}. Datasets: {board['dataset'].nunique():,}. Settings: "
        f"{board['order'].nunique():,}. Trials: {trials:,} finished, {skipped:,} skipped, {failed:,} failed."
    )
    undrawn = f"{n_undrawn:,} series of settings have no figures; report on fewer to draw them."
    return " ".join(filter(None, [summary, report.origin, *report.unpublished, undrawn * (n_undrawn > 0)]))
