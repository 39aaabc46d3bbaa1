"""Carry out one job: reuse what is stored, tune, score the rest."""

import sys
from dataclasses import dataclass, field

import pandas as pd
from tqdm import tqdm

from bench.data.dataset import Dataset
from bench.errors import InputError, TooLargeError
from bench.imputer import Imputer
from bench.protocol import Outcome, Protocol, tune_once
from bench.results.load import as_table
from bench.results.records import Run, TrialResult, plain
from bench.results.store import RunStore, prepare_folder
from bench.runner.faults import FAULTS, unfinished
from bench.runner.identity import describe_attempt, describe_run
from bench.runner.job import Job, JobResult
from bench.runner.seeds import seed_globals
from bench.runner.tracking import tolerating_faults

# A sweep's jobs mostly share a dataset, whose notes need saying once.
_said: set[str] = set()


def run_job(job: Job) -> JobResult:
    prepare_folder(job.results_dir)
    try:
        protocol, run = _set_up(job)
    except FAULTS as error:
        if not job.in_sweep:
            raise
        attempt, results = describe_attempt(job), unfinished([0], error)
        store = RunStore(job.results_dir, attempt)
        store.resume()
        store.add(results[0])
        return JobResult(attempt, results)

    store = RunStore(job.results_dir, run)
    trials = range(job.trials or protocol.dataset.trials)
    if job.force:
        store.clear_cache()
    stored = store.resume()
    ledger = _Ledger(run, store, {} if job.force else {i: stored[i] for i in trials if i in stored})
    pending = [i for i in trials if i not in ledger.results]
    method = _build_method(job, ledger, pending) if pending else None

    with tolerating_faults():
        job.tracker.start(run, ledger.table())
    try:
        if method is not None:
            _compute(job, protocol, method, ledger, pending)
    finally:
        with tolerating_faults():
            job.tracker.finish(ledger.table(), store.curve())
    return JobResult(run, [ledger.results[i] for i in trials], len(trials) - len(pending), ledger.too_large)


@dataclass
class _Ledger:
    """The job's results so far. Each goes to the store the moment it is known."""

    run: Run
    store: RunStore
    results: dict[int, TrialResult] = field(default_factory=dict)
    tune_seconds: float = 0.0
    too_large: bool = False

    def finished(self, trial: int, outcome: Outcome) -> None:
        if trial == 0:
            if outcome.trace:
                self.store.save_trace(outcome.trace)
            if outcome.curve:
                self.store.save_curve(outcome.curve)
        metrics = {name: float(value) for name, value in outcome.metrics.items()}
        metrics["tune_seconds"] += self.tune_seconds
        metrics |= {name: round(x, 6) for name, x in metrics.items() if name.endswith("_seconds")}
        self._add(TrialResult(trial, "ok", metrics=metrics, details=plain(outcome.details)))

    def ended(self, trials: list[int], error: BaseException) -> None:
        self.too_large |= isinstance(error, TooLargeError)
        for result in unfinished(trials, error):
            self._add(result)

    def table(self) -> pd.DataFrame:
        return as_table((self.run, result) for result in self.results.values())

    def _add(self, result: TrialResult) -> None:
        self.store.add(result)
        self.results[result.trial] = result


def _set_up(job: Job) -> tuple[Protocol, Run]:
    seed_globals(0)  # The data must not change with the run's seed.
    dataset = job.data.build()
    if not isinstance(dataset, Dataset):
        raise InputError(f"data={job.data.name} must give a bench.Dataset, not a {type(dataset).__name__}")
    mask = job.mask(dataset.mask)
    protocol = Protocol(
        dataset,
        job.data.name,
        mask.build(),
        dataset.ratio if job.ratio is None else job.ratio,
        dataset.noise if job.noise is None else job.noise,
        job.seed,
        job.tune_on,
    )
    for note in protocol.notes:
        if note not in _said:
            _said.add(note)
            print(f"note: {note}", file=sys.stderr)
    return protocol, describe_run(job, protocol, mask)


def _build_method(job: Job, ledger: _Ledger, pending: list[int]) -> Imputer | None:
    try:
        seed_globals(job.seed)
        method = job.method.build()
        if not isinstance(method, Imputer):
            raise InputError(
                f"method={job.method.name} must give a bench.Imputer, not a {type(method).__name__}"
            )
    except FAULTS as error:
        if isinstance(error, InputError) and not job.in_sweep:
            raise
        ledger.ended(pending, error)
        return None
    method.seed, method.cache_dir = job.seed, ledger.store.cache_dir
    return method


def _compute(job: Job, protocol: Protocol, method: Imputer, ledger: _Ledger, pending: list[int]) -> None:
    label, done = f"{job.method.name} on {job.data.name}", len(ledger.results)
    hidden = None if job.show_progress else True  # None shows it on a terminal only.
    with tqdm(
        desc=f"{label}, tuning",
        total=done + len(pending),
        initial=done,
        unit="trial",
        leave=False,
        disable=hidden,
    ) as bar:
        try:
            protocol.check(method)
            seed_globals(job.seed)
            ledger.tune_seconds = tune_once(method, protocol)
        except FAULTS as error:
            ledger.ended(pending, error)
            return
        bar.set_description_str(label)

        def record(trial: int, outcome: Outcome | BaseException) -> None:
            if isinstance(outcome, BaseException):
                ledger.ended([trial], outcome)
            else:
                ledger.finished(trial, outcome)
            bar.update()

        from bench.runner.scoring import score_trials  # Lightning takes seconds to import.

        logger = None
        with tolerating_faults():
            logger = job.tracker.logger()
        score_trials(method, protocol, pending, record, logger)
