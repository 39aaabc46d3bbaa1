"""The Lightning loop: a DataModule yields trials, and a LightningModule scores any method on them."""

import logging
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch.utils.data import DataLoader, Dataset

from bench.imputer import Imputer
from bench.protocol import Outcome, Protocol, Trial
from bench.runner.faults import FAULTS, pass_on_interruption
from bench.runner.tracking import tolerating_faults, trial_metrics
from bench.runner.trial import draw_trial, score_trial

#: A trial's number and the trial, or the reason why it could not be drawn.
Batch = tuple[int, Trial | Exception]
#: Stores how a trial ended, and returns its metrics as stored.
Recorder = Callable[[int, Outcome | BaseException], Mapping[str, float]]


class _Trials(Dataset[Batch]):
    def __init__(self, protocol: Protocol, indices: Sequence[int]) -> None:
        self._protocol, self._indices = protocol, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: int) -> Batch:
        index = self._indices[position]
        try:
            return index, draw_trial(self._protocol, index)
        except Exception as error:
            return index, error


class TrialDataModule(pl.LightningDataModule):
    """Draws each trial when its turn comes."""

    def __init__(self, protocol: Protocol, indices: Sequence[int]) -> None:
        super().__init__()
        self._trials = _Trials(protocol, indices)

    def test_dataloader(self) -> DataLoader:
        return DataLoader(self._trials, batch_size=None, collate_fn=lambda batch: batch)

    def transfer_batch_to_device(self, batch: Batch, device: torch.device, dataloader_idx: int) -> Batch:
        """Trials stay NumPy; a neural method picks its own device."""
        return batch


class Scorer(pl.LightningModule):
    """Scores a tuned method on one trial per step. Each outcome is recorded before it is logged."""

    def __init__(self, method: Imputer, protocol: Protocol, record: Recorder) -> None:
        super().__init__()
        # In a tuple, so that a method which is a torch module does not become a child, put in eval mode.
        self._task = method, protocol
        self._record = record
        self._on_sigterm = signal.getsignal(signal.SIGTERM)

    def on_test_start(self) -> None:
        # Lightning holds SIGTERM back for a checkpoint. Finished trials are stored, so there is no need.
        if threading.current_thread() is threading.main_thread() and self._on_sigterm is not None:
            signal.signal(signal.SIGTERM, self._on_sigterm)

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        (index, trial), (method, protocol) = batch, self._task
        try:
            if isinstance(trial, Exception):
                raise trial
            with torch.enable_grad():  # A method may train inside `fit`.
                outcome = score_trial(method, protocol, trial)
        except FAULTS as error:
            self._record(index, error)
            return
        metrics = self._record(index, outcome)
        # `self.log` would round to float32 and number the steps from 0 again in a resumed run.
        for logger in self.loggers:
            logger.log_metrics(trial_metrics(index, metrics), step=index)


class _Guarded(Logger):
    """Passes metrics on to a logger, whose faults must not end the trials. Its tracker closes it."""

    def __init__(self, logger: Logger) -> None:
        super().__init__()
        self._logger = logger

    @property
    def name(self) -> str:
        return "bench"

    @property
    def version(self) -> int:
        return 0

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        """The scorer has none."""

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        with tolerating_faults():
            self._logger.log_metrics(metrics, step)


def score_trials(
    method: Imputer, protocol: Protocol, indices: Sequence[int], record: Recorder, logger: Any
) -> None:
    """Score the tuned method on these trials. `logger` is a Lightning logger, or None."""
    with _without_banners():
        trainer = pl.Trainer(
            accelerator="cpu",
            devices=1,
            logger=_Guarded(logger) if logger else False,
            inference_mode=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            plugins=[LightningEnvironment()],  # Under Slurm the launcher is in charge, not Lightning.
        )
        on_sigint = signal.getsignal(signal.SIGINT)
        try:
            trainer.test(
                Scorer(method, protocol, record), datamodule=TrialDataModule(protocol, indices), verbose=False
            )
        except SystemExit as error:
            signal.signal(signal.SIGINT, on_sigint)  # Lightning leaves it ignored.
            pass_on_interruption(error)
            raise


@contextmanager
def _without_banners() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(pytorch_lightning|lightning_fabric)(\.|$)")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
