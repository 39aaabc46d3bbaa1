"""A job's results so far. Each goes to the store the moment it is known."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import TooLargeError
from bench.protocol import Outcome
from bench.results.load import as_table
from bench.results.records import METRIC_SOURCES, Run, TrialResult, plain
from bench.results.store import RunStore
from bench.runner.code_list import remember_code
from bench.runner.faults import unfinished
from bench.runner.identity import with_code
from bench.runner.job import Job, JobResult
from bench.runner.own_metrics import measure
from bench.runner.trial import charged


class Ledger:
    """The first `n_trials` trials of a run, beginning with the stored ones that the job may reuse.

    `also` are files that count as the method's code, though it has not been seen to import them yet.
    """

    def __init__(self, job: Job, run: Run, n_trials: int, also: frozenset[Path] = frozenset()) -> None:
        run = with_code(run, also)
        self.run, self.n_trials, self.store = run, n_trials, RunStore(job.results_dir, run)
        self._job, self._stored = job, self.store.resume()
        reusable = (x for i, x in self._stored.items() if i < n_trials and job.may_reuse(x))
        self.results = {x.trial: x for x in map(self._completed, reusable) if x is not None}
        self.tune_seconds = 0.0
        self._reused, self._too_large = len(self.results), False
        self._also = also if self.results else frozenset()  # Only reused trials may rest on them.
        self._code_remembered = False

    def pending(self) -> list[int]:
        return [trial for trial in range(self.n_trials) if trial not in self.results]

    def record(self, trial: int, outcome: Outcome | BaseException) -> None:
        if isinstance(outcome, BaseException):
            self.end([trial], outcome)
            return
        self._follow_code()
        if trial == 0:
            if outcome.trace:
                self.store.save_trace(outcome.trace)
            if outcome.curve:
                self.store.save_curve(outcome.curve)
        outcome = charged(outcome, self.tune_seconds)
        result = TrialResult(trial, "ok", metrics=outcome.metrics, details=plain(outcome.details))
        earlier = self._stored.get(trial)
        if earlier and all(earlier.metrics.get(name) == result.metrics[name] for name in ("mae", "rmse")):
            # The estimates are the same, so the metrics that other commands added still hold.
            sources = earlier.details.get(METRIC_SOURCES, {})
            result = _with_metrics(result, {name: earlier.metrics[name] for name in sources}, sources)
        result = self._measured(result, outcome.predictions)
        # Predictions that are stored already must not be left beside the scores of other ones.
        if self._job.save_predictions or self.store.has_predictions(trial):
            self.store.save_predictions(result, outcome.predictions)
        self._add(result)

    def end(self, trials: list[int], error: BaseException) -> None:
        """Store these trials as skipped or failed."""
        self._follow_code()
        self._too_large |= isinstance(error, TooLargeError)
        for result in unfinished(trials, error):
            self._add(result)

    def table(self) -> pd.DataFrame:
        return as_table((self.run, result) for result in self.results.values())

    def result(self) -> JobResult:
        results = [self.results[trial] for trial in range(self.n_trials)]
        return JobResult(self.run, results, self._reused, self._too_large)

    def _follow_code(self) -> None:
        """If the method has loaded more code, the run is another than it seemed, and moves to that one."""
        if (run := with_code(self.run, self._also)) != self.run:
            left, self.run, self.store = self.store, run, RunStore(self._job.results_dir, run)
            self._stored, self._code_remembered = self.store.resume(), False
            for result in self.results.values():
                if (predictions := left.predictions(result.trial)) is not None:
                    self.store.save_predictions(result, predictions)
                self.store.add(result)
        if not self._code_remembered:
            remember_code(self._job.results_dir, run, self._also)
            self._code_remembered = True

    def _completed(self, stored: TrialResult) -> TrialResult | None:
        """With all that this job asks of a trial, or None if it must be computed again for that."""
        measured = self._job.metric_sources.items() <= stored.details.get(METRIC_SOURCES, {}).items()
        if measured and not self._job.save_predictions:
            return stored
        if (predictions := self.store.predictions(stored.trial)) is None:
            return None
        if not measured:
            stored = self._measured(stored, predictions)
            self.store.add(stored)
        return stored

    def _measured(self, result: TrialResult, predictions: Mapping[str, Any]) -> TrialResult:
        return _with_metrics(result, measure(self._job.metrics, predictions), self._job.metric_sources)

    def _add(self, result: TrialResult) -> None:
        self.store.add(result)
        self.results[result.trial] = result


def _with_metrics(result: TrialResult, values: dict[str, float], sources: Mapping[str, str]) -> TrialResult:
    """A newer result, with these metrics of the user's."""
    if not values:
        return result
    details = {**result.details, METRIC_SOURCES: {**result.details.get(METRIC_SOURCES, {}), **sources}}
    return TrialResult(result.trial, result.status, metrics={**result.metrics, **values}, details=details)
