"""A job's results so far. Each goes to the store the moment it is known."""

import pandas as pd

from bench.errors import TooLargeError
from bench.protocol import Outcome
from bench.results.load import as_table
from bench.results.records import Run, TrialResult, plain
from bench.results.store import RunStore
from bench.runner.faults import unfinished
from bench.runner.job import Job, JobResult


class Ledger:
    """The first `n_trials` trials of a run, beginning with the stored ones that the job may reuse."""

    def __init__(self, job: Job, run: Run, n_trials: int) -> None:
        self.run, self.n_trials, self.store = run, n_trials, RunStore(job.results_dir, run)
        self.results = {i: x for i, x in self.store.resume().items() if i < n_trials and job.may_reuse(x)}
        self.tune_seconds = 0.0
        self._reused, self._too_large = len(self.results), False

    def pending(self) -> list[int]:
        return [trial for trial in range(self.n_trials) if trial not in self.results]

    def record(self, trial: int, outcome: Outcome | BaseException) -> None:
        if isinstance(outcome, BaseException):
            self.end([trial], outcome)
            return
        if trial == 0:
            if outcome.trace:
                self.store.save_trace(outcome.trace)
            if outcome.curve:
                self.store.save_curve(outcome.curve)
        metrics = {name: float(value) for name, value in outcome.metrics.items()}
        details = plain(outcome.details)
        # Weights that an earlier command trained are quick to load, but they cost the method just as much.
        metrics["tune_seconds"] += self.tune_seconds + details.pop("reused_seconds", 0.0)
        metrics |= {name: round(x, 6) for name, x in metrics.items() if name.endswith("_seconds")}
        self._add(TrialResult(trial, "ok", metrics=metrics, details=details))

    def end(self, trials: list[int], error: BaseException) -> None:
        """Store these trials as skipped or failed."""
        self._too_large |= isinstance(error, TooLargeError)
        for result in unfinished(trials, error):
            self._add(result)

    def table(self) -> pd.DataFrame:
        return as_table((self.run, result) for result in self.results.values())

    def result(self) -> JobResult:
        results = [self.results[trial] for trial in range(self.n_trials)]
        return JobResult(self.run, results, self._reused, self._too_large)

    def _add(self, result: TrialResult) -> None:
        self.store.add(result)
        self.results[result.trial] = result
