"""What the command prints at its end, and its exit code."""

import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bench.cli.task import Refusal
from bench.errors import BenchError
from bench.results import load_traces
from bench.results.load import as_table
from bench.runner.job import JobResult
from bench.runner.summary import job_table, reasons, title


def conclude_run(job: JobResult | Refusal, results_dir: Path, report_dir: Path | None) -> int:
    if isinstance(job, Refusal):
        raise BenchError(job.reason)
    print(job_table(job))
    _say_where(_rows([job]), results_dir, report_dir)
    # In a sweep, a method that is too large for one dataset is expected. Alone, it is all that was asked for.
    problems = reasons(job, "failed") + (reasons(job, "skipped") if job.too_large else [])
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(problems))


def conclude_sweep(jobs: Sequence[JobResult | Refusal], results_dir: Path, report_dir: Path | None) -> int:
    from bench.report import leaderboard_text

    failures = [lines for job in jobs if (lines := _failure(job))]
    rows = _rows([job for job in jobs if isinstance(job, JobResult)])
    try:
        if not rows.empty:
            print(f"\n{leaderboard_text(rows)}")
            _say_where(rows, results_dir, report_dir)
    finally:
        if failures:
            sys.stdout.flush()
            print(
                f"\nerror: {len(failures)} of {len(jobs)} jobs failed", *failures, sep="\n", file=sys.stderr
            )
    return int(bool(failures))


def _rows(jobs: Sequence[JobResult]) -> pd.DataFrame:
    rows = as_table((job.run, result) for job in jobs for result in job.results)
    return rows.drop_duplicates(["run_id", "trial"], ignore_index=True)  # As after `trials=2,5`.


def _failure(job: JobResult | Refusal) -> str:
    if isinstance(job, Refusal):
        return f"  {job.overrides}: {job.reason}"
    return "\n".join(f"  {title(job.run)}: {why}" for why in reasons(job, "failed"))


def _say_where(rows: pd.DataFrame, results_dir: Path, report_dir: Path | None) -> None:
    print(f"\nResults: {results_dir}", flush=True)
    if report_dir is not None:
        from bench.report import write_report

        print(f"Report: {write_report(rows, report_dir, load_traces(results_dir)).absolute()}")
