"""Carry out one job: reuse what is stored, tune, score the rest."""

from collections.abc import Mapping
from contextlib import chdir, nullcontext
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from bench.data.dataset import Dataset
from bench.errors import InputError
from bench.imputer import Imputer
from bench.progress import progress
from bench.protocol import Outcome, Protocol
from bench.results.records import Run
from bench.results.store import prepare_folder
from bench.runner.adapter import as_method
from bench.runner.code_list import remembered_code
from bench.runner.faults import FAULTS, pass_on_interruption, pass_on_stop, reason
from bench.runner.identity import describe_attempt, describe_run, with_code, with_training
from bench.runner.job import Job, JobResult
from bench.runner.ledger import Ledger
from bench.runner.live import LiveLog
from bench.runner.seeds import seed_globals
from bench.runner.startup import importing
from bench.runner.tracking import tolerating_faults
from bench.runner.trial import open_protocol, tune
from bench.runner.validation import validation_error


def run_job(job: Job) -> JobResult:
    """Compute and store the trials that are not stored yet. A method's faults are results, not exceptions."""
    prepare_folder(job.results_dir)
    try:
        protocol, run = _set_up(job)
    except FAULTS as error:
        if not job.in_sweep:
            raise
        attempt = Ledger(job, describe_attempt(job), 1)
        attempt.end([0], error)
        return attempt.result()

    ledger, method = _open(job, run, job.trials or protocol.dataset.trials)
    live = LiveLog(job.tracker)
    with tolerating_faults():
        job.tracker.start(ledger.run, ledger.table())
    try:
        with chdir(job.work_dir) if job.work_dir else nullcontext():
            if method is not None:
                _equip(method, job, ledger.store.cache_dir, live)
                _compute(job, protocol, method, ledger, live)
            return _validated(job, protocol, ledger, live) if job.validate else ledger.result()
    finally:
        with tolerating_faults():
            job.tracker.finish(ledger.table(), live.unsent(ledger.store.curve()))


def _set_up(job: Job) -> tuple[Protocol, Run]:
    seed_globals(0)  # The data must not change with the run's seed.
    dataset = job.data.build()
    if not isinstance(dataset, Dataset):
        raise InputError(f"data={job.data.name} must give a bench.Dataset, not a {type(dataset).__name__}")
    if job.save_predictions and not dataset.keep_trace:
        raise InputError(
            f"the terms of {job.data.name} keep its readings out of stored results, so leave out "
            "save_predictions; bench.evaluate returns the predictions without storing them"
        )
    mask = job.mask(dataset.mask)
    dataset = replace(dataset, name=job.data.name)
    protocol = open_protocol(dataset, mask.build(), job.ratio, job.noise, job.seed, job.tune_on)
    return protocol, describe_run(job, protocol, mask)


def _open(job: Job, run: Run, n_trials: int) -> tuple[Ledger, Imputer | None]:
    """The run's ledger, and the method if there are trials left for it.

    A run's identity depends on whether the method trains, and asking it may import torch. A finished run
    can be stored under only one of the two identities, so both are looked up first.
    """
    plain, trained = (Ledger(job, one, n_trials) for one in (run, with_training(run, job)))
    for ledger in (plain, trained):
        if not ledger.pending():
            return ledger, None
    try:
        method = _build_method(job)
    except FAULTS as error:
        if isinstance(error, InputError) and not job.in_sweep:
            raise
        ledger = trained if getattr(job.method.locate(), "trains", False) is True else plain
        ledger.end(ledger.pending(), error)
        return ledger, None
    ledger = _with_loaded_code(job, trained if _trains(method) else plain)
    if not ledger.pending():
        return ledger, None
    if job.force and job.requeued_since is None:
        ledger.store.clear_cache()
    return ledger, method


def _with_loaded_code(job: Job, ledger: Ledger) -> Ledger:
    """Building the method may have loaded code that its text did not show, and running it may load more."""
    run, later = ledger.run, remembered_code(job.results_dir, ledger.run)
    ledgers = [
        ledger if with_code(run, also) == run else Ledger(job, run, ledger.n_trials, also)
        for also in dict.fromkeys([later, frozenset[Path]()])
    ]
    return max(ledgers, key=lambda one: len(one.results))


def _build_method(job: Job) -> Imputer:
    seed_globals(job.seed)
    return as_method(job.method.build(), f"method={job.method.name}")


def _trains(method: Imputer) -> bool:
    return getattr(method, "trains", False) is True


def _equip(method: Imputer, job: Job, cache_dir: Path, live: LiveLog | None) -> None:
    method.seed, method.cache_dir = job.seed, cache_dir
    if _trains(method):
        log_metrics = live if live is not None and live.logger is not None else None
        for name, value in (deepcopy(vars(job.training)) | {"log_metrics": log_metrics}).items():
            setattr(method, name, value)


def _compute(job: Job, protocol: Protocol, method: Imputer, ledger: Ledger, live: LiveLog) -> None:
    label, pending = f"{job.method.name} on {job.data.name}", ledger.pending()
    try:
        with _status(job, f"{label}: tuning"):
            ledger.tune_seconds = tune(method, protocol)
    except FAULTS as error:
        ledger.end(pending, error)
        return
    pass_on_stop()

    with importing("pytorch_lightning"):  # It takes seconds, so a run that is reused or skipped goes without.
        from bench.runner.scoring import score_trials

    with progress(label, len(pending)) if job.show_progress else nullcontext(lambda _: None) as advance:

        def record(trial: int, outcome: Outcome | BaseException) -> Mapping[str, float]:
            pass_on_stop()
            ledger.record(trial, outcome)
            advance(1)
            return ledger.results[trial].metrics

        score_trials(method, protocol, pending, record, live.logger)


def _validated(job: Job, protocol: Protocol, ledger: Ledger, live: LiveLog) -> JobResult:
    result, folder = ledger.result(), ledger.store.cache_dir / "validation"
    if not any(trial.status == "ok" for trial in result.results):
        return result

    def untuned() -> Imputer:
        method = _build_method(job)
        _equip(method, job, folder, live=None)
        return method

    try:
        with _status(job, f"{job.method.name} on {job.data.name}: validating"):
            error = validation_error(untuned, protocol, folder)
    except FAULTS as fault:
        pass_on_interruption(fault)
        return replace(result, validation_fault=reason(fault))
    live.log({"validation_error": error})
    return replace(result, validation_error=error)


def _status(job: Job, text: str) -> tqdm:
    """A passing line in a terminal, for work of unknown length."""
    return tqdm(desc=text, bar_format="{desc}", leave=False, disable=None if job.show_progress else True)
