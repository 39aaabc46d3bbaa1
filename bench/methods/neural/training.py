"""Run Lightning's Trainer: keep the best weights and the curve, resume a killed run, reuse a finished one."""

import logging
import math
import os
import pickle
import signal
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint, StochasticWeightAveraging
from pytorch_lightning.loggers.logger import DummyLogger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch import Tensor

from bench.errors import ConvergenceError, InputError
from bench.files import atomic_path
from bench.methods.neural import parallel
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.windows import WindowDataModule
from bench.progress import progress

Log = Callable[[dict[str, float], int], object]
_RESULT, _CHECKPOINT = "trained.pt", "last.ckpt"
#: The environment variables that a Trainer sets: for deterministic algorithms, and for its processes.
_TRAINERS_VARIABLES = ("CUBLAS_WORKSPACE_CONFIG", "MASTER_PORT", "TORCH_CPP_LOG_LEVEL")


class History(pl.Callback):
    """Records each epoch and the best weights so far, and writes them to `path` at the end.

    Its state is part of a checkpoint. `cpu_limit` is the seconds after which it stops the training. Later
    weights are kept while their validation error is within a share `tolerance` of the lowest. If that is
    infinite, or if no weights were validated, those that the training ends with are kept.
    """

    def __init__(self, name: str, path: Path, cpu_limit: float, tolerance: float, log: Log | None) -> None:
        self.name, self.path, self.cpu_limit, self.log_point = name, path, cpu_limit, log
        self.state: dict[str, Any] = {"curve": [], "weights": {}, "lowest": math.inf, "cut_short": False}
        self.state |= {"cpu_seconds": 0.0, "seconds": 0.0, "reused_seconds": 0.0}
        self.tolerance, self.sent = tolerance, 0
        self._bar: ExitStack | None = None
        self._validated: dict[str, Tensor] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"log_point": None}  # The logger stays in the process that opened it.

    def state_dict(self) -> dict[str, Any]:
        return self.state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.state = state_dict | {"reused_seconds": state_dict["seconds"]}

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self.state["resumed_from"] = self._step = trainer.global_step
        self._clock, self._began, self._bar = time.process_time(), time.perf_counter(), ExitStack()
        left = (trainer.estimated_stepping_batches - trainer.global_step) * trainer.is_global_zero
        self._advance = self._bar.enter_context(progress(self.name, left)) if left else None

    def on_train_batch_end(self, trainer: pl.Trainer, module: Any, outputs: Any, *_: Any) -> None:
        if outputs and not torch.isfinite(outputs["loss"]):
            self._diverged(trainer)
        if self._advance:
            self._advance(trainer.global_step - self._step)
        self._step = trainer.global_step
        if trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # Lightning then validates, even in the middle of an epoch.

    def on_validation_batch_start(
        self, trainer: pl.Trainer, module: Any, batch: Any, batch_idx: int, dataloader_idx: int = 0
    ) -> None:
        # A callback may put other weights in place for the validation alone, such as their moving average.
        if batch_idx == 0:
            self._validated = _weights(module)

    def on_validation_end(self, trainer: pl.Trainer, module: Any) -> None:
        error = float(trainer.callback_metrics.get("validation_mae", math.nan))
        if error <= (1 + self.tolerance) * self.state["lowest"] and not trainer.sanity_checking:
            self.state |= {"weights": self._validated, "lowest": min(error, self.state["lowest"])}

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        if self.state["curve"] and self.state["curve"][-1]["step"] == trainer.global_step:
            return  # A resumed Trainer ends the checkpoint's epoch once more.
        point = {name: float(value) for name, value in trainer.callback_metrics.items()}
        if not math.isfinite(point.get("validation_mae", 0.0)):
            self._diverged(trainer)
        self.state["curve"].append({"step": trainer.global_step, **point})
        self.send(self.state["curve"])
        self.state["seconds"] = self.state["reused_seconds"] + time.perf_counter() - self._began
        before, self._clock = self._clock, time.process_time()
        spent = torch.tensor(self._clock - before, device=module.device)
        self.state["cpu_seconds"] += float(trainer.strategy.reduce(spent, reduce_op="sum"))
        if self.state["cpu_seconds"] > self.cpu_limit * trainer.world_size and not trainer.should_stop:
            self.state["cut_short"] = trainer.should_stop = True

    def on_fit_end(self, trainer: pl.Trainer, module: Any) -> None:
        if trainer.is_global_zero:
            best = self.state["weights"] if self.tolerance < math.inf else None
            ended = {"updates": trainer.global_step, "weights": best or _weights(module)}
            with atomic_path(self.path) as scratch, scratch.open("wb") as file:
                torch.save(self.state | ended, file)

    def send(self, curve: list[dict[str, float]]) -> None:
        """Pass on the points that the logger has not had."""
        for point in curve[self.sent :] if self.log_point else []:
            metrics = {name: value for name, value in point.items() if name != "step"}
            self.log_point(metrics, int(point["step"]))  # type: ignore[misc]
        self.sent = len(curve)

    def close(self) -> None:
        if self._bar:
            self._bar.close()

    def _diverged(self, trainer: pl.Trainer) -> None:
        raise ConvergenceError(
            f"{self.name} gave NaN or infinite values at update {trainer.global_step:,} of its training; "
            "lower method.learning_rate, or look for a division by zero where a window is empty"
        )


def train(
    module: ImputationModule,
    data: WindowDataModule,
    settings: dict[str, Any],
    callbacks: list[pl.Callback],
    *,
    name: str,
    folder: Path | None,
    cpu_limit: float,
    tolerance: float,
    log: Log | None,
) -> dict[str, Any]:
    """`History`'s state at the end. `folder` keeps it, and the checkpoints on the way to it.

    With a `tolerance` for noise in the validation error, that error does not stop the training either.
    """
    if any(isinstance(callback, StochasticWeightAveraging) for callback in callbacks):
        tolerance = math.inf  # Its average is put in place at the very end, and is never validated.
    with tempfile.TemporaryDirectory() as scratch:
        home = folder or Path(scratch)
        history = History(name, home / _RESULT, cpu_limit, tolerance, log)
        if result := _load(home / _RESULT):
            result["reused_seconds"] = result["seconds"]
        else:
            # Once glibc has freed a block this large, it keeps smaller ones for reuse. Else each update
            # would fault its pages in again, which can take a third of the time.
            torch.empty(31 * 2**20, dtype=torch.uint8)
            with _contained_lightning(), _restoring_globals():
                if tolerance:
                    callbacks = [
                        callback for callback in callbacks if not isinstance(callback, EarlyStopping)
                    ]
                trainer = _trainer(settings, [history, *callbacks], home, Path(scratch))
                try:
                    resume = home / _CHECKPOINT if _load(home / _CHECKPOINT) else None
                    with parallel.spawning(trainer, module):
                        trainer.fit(module, datamodule=data, ckpt_path=resume)
                finally:
                    history.close()
            result = _load(home / _RESULT)
            (home / _CHECKPOINT).unlink(missing_ok=True)
    history.send(result["curve"])
    return result


def _trainer(settings: dict[str, Any], callbacks: list[pl.Callback], home: Path, scratch: Path) -> pl.Trainer:
    if not settings.get("enable_checkpointing", True):
        callbacks = [callback for callback in callbacks if not isinstance(callback, ModelCheckpoint)]
    savers = [callback for callback in callbacks if isinstance(callback, ModelCheckpoint)]
    for saver in savers:
        saver.dirpath = saver.dirpath or str(home)
    ours: dict[str, Any] = {
        "logger": DummyLogger(),  # Callbacks that need a logger then run, and `History` gets their metrics.
        "default_root_dir": home,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        "plugins": [LightningEnvironment()],  # Under Slurm the launcher is in charge, not Lightning.
    }
    try:
        fixed = {"strategy": parallel.strategy(settings, scratch), "enable_checkpointing": bool(savers)}
        return pl.Trainer(**(ours | settings | fixed), callbacks=callbacks)
    except InputError:
        raise
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"Lightning refuses the trainer's settings: {error}") from None


def _weights(module: ImputationModule) -> dict[str, Tensor]:
    return {name: tensor.detach().cpu().clone() for name, tensor in module.state_dict().items()}


def _load(path: Path) -> dict[str, Any]:
    """Nothing if the file is absent or damaged, so that the work is done again."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except (OSError, RuntimeError, EOFError, LookupError, ValueError, pickle.UnpicklingError):
        return {}


@contextmanager
def _restoring_globals() -> Iterator[None]:
    """A Trainer applies some of its settings to the whole process, where they would reach later jobs."""
    deterministic = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark = torch.backends.cudnn.benchmark
    variables = {name: os.environ[name] for name in _TRAINERS_VARIABLES if name in os.environ}
    try:
        yield
    finally:
        # Setting this imports torch's compiler, which takes over a second.
        if torch.are_deterministic_algorithms_enabled() or deterministic:
            torch.use_deterministic_algorithms(deterministic, warn_only=warn_only)
        torch.backends.cudnn.benchmark = benchmark
        for name in _TRAINERS_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(variables)


@contextmanager
def _contained_lightning() -> Iterator[None]:
    """No banners, and Ctrl-C stays a KeyboardInterrupt."""
    silenced, on_interrupt = logging.root.manager.disable, signal.getsignal(signal.SIGINT)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
            yield
    except SystemExit as error:
        if not isinstance(error.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None
    finally:
        logging.disable(silenced)
