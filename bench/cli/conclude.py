"""What the command prints at its end, and its exit code."""

import math
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bench.cli import suite
from bench.cli.task import Verdict
from bench.errors import BenchError
from bench.results import load_traces
from bench.results.load import as_table
from bench.runner.job import JobResult
from bench.runner.summary import job_table, reasons, title


def conclude_run(verdict: Verdict, results_dir: Path, report_dir: Path | None) -> int:
    if (job := verdict.result) is None:
        raise BenchError(verdict.refusal)
    print(_table(job))
    unused = [one for one in verdict.settings if one.startswith(("trainer.", "callbacks."))]
    if unused and "trainer" not in job.run.method_config and not reasons(job, "failed"):
        warnings.warn(f"{job.run.method} does not train, so {unused[0]} has no effect", stacklevel=1)
    _say_where(_rows([verdict]), results_dir, report_dir)
    # In a sweep, a method that is too large for one dataset is expected. Alone, it is all that was asked for.
    problems = _problems(job) + (reasons(job, "skipped") if job.too_large else [])
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(problems))


def conclude_sweep(verdicts: Sequence[Verdict], results_dir: Path, report_dir: Path | None) -> int:
    from bench.report import leaderboard_text

    in_suite = any(one.startswith(f"{suite.TASK}=") for verdict in verdicts for one in verdict.settings)
    try:
        if not (rows := _rows(verdicts)).empty:
            needs_rivals = in_suite and rows["method"].nunique() == 1
            print(f"\n{leaderboard_text(rows, published=needs_rivals)}")
            _say_where(rows, results_dir, report_dir, published=needs_rivals)
    finally:
        code = _list_failures(verdicts)
    return code


def conclude_search(verdicts: Sequence[Verdict], results_dir: Path, report_dir: Path | None) -> int:
    """Only the winner's test scores are shown: a leaderboard would invite choosing by them."""
    best = min(verdicts, key=lambda verdict: verdict.objective, default=None)
    if best is None or best.result is None or math.isinf(best.objective):
        _list_failures(verdicts)
        raise BenchError("no job of the search has a validation_error, so nothing was chosen")
    try:
        settings = shlex.join(one for one in best.settings if not one.startswith("validate="))
        print(f"\nBest of {len(verdicts)} jobs by validation_error: {settings}")
        print(f"\n{_table(best.result)}")
        _say_where(_rows([best]), results_dir, report_dir)
    finally:
        code = _list_failures(verdicts)
    return code


def _table(job: JobResult) -> str:
    if job.validation_error is None:
        return job_table(job)
    meaning = f"{job.run.metric} on held-out observations"
    return f"{job_table(job)}\n\n  validation_error {job.validation_error:.5g} ({meaning})"


def _rows(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    jobs = [verdict.result for verdict in verdicts if verdict.result]
    rows = as_table((job.run, result) for job in jobs for result in job.results)
    return rows.drop_duplicates(["run_id", "trial"], ignore_index=True)  # As after `trials=2,5`.


def _problems(job: JobResult) -> list[str]:
    return reasons(job, "failed") + [f"validation: {job.validation_fault}"] * bool(job.validation_fault)


def _list_failures(verdicts: Sequence[Verdict]) -> int:
    """Returns the exit code."""
    failures = [lines for verdict in verdicts if (lines := _failure(verdict))]
    if failures:
        sys.stdout.flush()
        print(
            f"\nerror: {len(failures)} of {len(verdicts)} jobs failed", *failures, sep="\n", file=sys.stderr
        )
    return int(bool(failures))


def _failure(verdict: Verdict) -> str:
    if (job := verdict.result) is None:
        return f"  {' '.join(verdict.settings)}: {verdict.refusal}"
    return "\n".join(f"  {title(job.run)}: {why}" for why in _problems(job))


def _say_where(
    rows: pd.DataFrame, results_dir: Path, report_dir: Path | None, *, published: bool = False
) -> None:
    print(f"\nResults: {results_dir}", flush=True)
    if report_dir is not None:
        from bench.report import write_report

        page = write_report(rows, report_dir, load_traces(results_dir), published=published)
        print(f"Report: {page.absolute()}")
