"""python -m bench.report FOLDER... [-o OUT_DIR]"""

import argparse
import io
import sys
import warnings
from collections import ChainMap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bench.errors import BenchError, InputError, require_choice
from bench.report.content import Report
from bench.report.metrics import DIRECTIONS, HEADINGS
from bench.report.output import PAGE, PAPER, as_text, data_tables, write_files
from bench.report.pooling import pool
from bench.report.published_runs import with_published
from bench.results import layout, load_curves, load_traces
from bench.results.load import as_table, stored_trials
from bench.results.tasks import join_same_tasks
from bench.results.versions import latest_versions
from bench.terminal import as_typed, silence_stdout


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_intermixed_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            _report(options)
    except BenchError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # As under `| head`. The files are written by now.
        silence_stdout()
    except KeyboardInterrupt:
        return 130
    return 0


def _report(options: argparse.Namespace) -> None:
    folders = [folder.expanduser() for folder in options.folders]
    rows = as_table(stored_trials(folders))
    for folder in folders:
        if rows.empty or not layout.find(folder, layout.TRIALS):
            raise InputError(f"{folder} holds no results. Give the results_dir of a run.")
    if options.latest:
        rows = latest_versions(join_same_tasks(rows))
    stored = rows
    if options.published:
        rows = with_published(rows)
    methods, data = (
        _names("--methods", options.methods, rows["method"]),
        _names("--data", options.data, rows["data"]),
    )
    rows = _only(rows, methods, data)
    if rows.empty:
        raise InputError(f"there are no results of {' or '.join(methods)} on {' or '.join(data)}")
    out_dir = (options.out_dir or folders[0] / "report").expanduser().absolute()
    report = Report(pool(rows, options.by_seed), options.metric, options.better, methods, options.published)
    traces = ChainMap(*map(load_traces, folders))
    figures = write_files(report, out_dir, traces)
    print(f"{as_text(report)}\n\nTable for a paper: {out_dir / PAPER}\nReport: {out_dir / PAGE}", flush=True)
    if options.wandb_upload or options.wandb_publish:
        from bench.runner import wandb

        place, home = (options.wandb_project, options.wandb_entity), folders[0]
        if options.wandb_upload:
            own = _only(stored, methods, data)
            wandb.upload_results(own, *place, ChainMap(*map(load_curves, folders)), folder=home)
        if options.wandb_publish:
            wandb.publish_report(data_tables(report), figures, *place, folder=home)


def _only(rows: pd.DataFrame, methods: list[str], data: list[str]) -> pd.DataFrame:
    """An empty list of names stands for all."""
    return rows[rows["method"].isin(methods or rows["method"]) & rows["data"].isin(data or rows["data"])]


def _names(flag: str, words: list[str], column: pd.Series) -> list[str]:
    """Given apart, or joined by commas. A misspelt name is refused, as it would leave a hole in a table."""
    known = sorted(set(column))
    names = [name for word in words for name in ([word] if word in known else word.split(","))]
    for name in names:
        require_choice(f"each name after {flag}", name, known)
    return list(dict.fromkeys(names))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=as_typed("python -m bench.report"),
        description="Print the leaderboard of stored results, and write it as HTML, Markdown, CSV and LaTeX.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "folders", type=Path, nargs="+", metavar="FOLDER", help="the results_dir of some runs"
    )
    parser.add_argument(
        "-o", "--out-dir", type=Path, help="where to write (default: report, in the first folder)"
    )
    for flag, meaning in {
        "--methods": "methods, in this order in the paper's table",
        "--data": "datasets",
    }.items():
        parser.add_argument(
            flag, nargs="+", action="extend", default=[], metavar="NAME", help=f"only these {meaning}"
        )
    parser.add_argument(
        "--metric",
        metavar="NAME",
        help=f"what to rank by: {', '.join(HEADINGS)}, or a metric of your own (default: each dataset's own)",
    )
    parser.add_argument("--better", choices=DIRECTIONS, help="for a metric whose name does not tell")
    parser.add_argument(
        "--published", action="store_true", help="rank them among the project's own runs of the same tasks"
    )
    parser.add_argument("--by-seed", action="store_true", help="give each seed its own tables")
    parser.add_argument(
        "--latest",
        action="store_true",
        help="leave out earlier code of a method or protocol, and false starts that a later run made good",
    )
    group = parser.add_argument_group("Weights & Biases")
    group.add_argument("--wandb-publish", action="store_true", help="publish the tables and the figures")
    group.add_argument("--wandb-upload", action="store_true", help="upload each stored run")
    group.add_argument("--wandb-project", metavar="NAME", help="default: $WANDB_PROJECT, or else ggsp-bench")
    group.add_argument("--wandb-entity", metavar="NAME", help="default: that of your W&B account")
    return parser


if __name__ == "__main__":
    sys.exit(main())
