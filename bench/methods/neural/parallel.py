"""Training in several processes of one machine. Only the process that began it carries on afterwards."""

import logging
import multiprocessing
import os
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy
from torch.multiprocessing import ProcessRaisedException

from bench import errors


class LocalDDP(DDPStrategy):
    """Spawns its processes, where Lightning's "ddp" would run the whole command again in each.

    They meet through a file and talk over loopback, so no port is open to other machines.
    """

    def __init__(self, meeting: Path) -> None:
        super().__init__(start_method="spawn", find_unused_parameters=True)
        self._meeting = meeting
        os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")  # Read by each process as it loads torch.

    def setup_distributed(self) -> None:
        # A spawned process starts with Lightning's banners on again.
        logging.disable(logging.WARNING)
        warnings.filterwarnings("ignore", module="pytorch_lightning|lightning_fabric")
        for name in {"lo", "lo0"} & {name for _, name in socket.if_nameindex()}:
            os.environ.setdefault("GLOO_SOCKET_IFNAME", name)
        self.set_world_ranks()
        torch.distributed.init_process_group(
            self._get_process_group_backend(),
            init_method=self._meeting.as_uri(),
            rank=self.global_rank,
            world_size=self.world_size,
        )
        super().setup_distributed()


def strategy(settings: dict[str, Any], scratch: Path) -> Any:
    """What the Trainer gets for `trainer.strategy`."""
    name = settings["strategy"]
    if not (name == "auto" or str(name).startswith("ddp")) or settings.get("num_nodes", 1) != 1:
        raise errors.InputError("a network trains on one machine, with trainer.strategy auto or ddp")
    hardware = {key: settings[key] for key in ("accelerator", "devices")}
    if pl.Trainer(**hardware, barebones=True, plugins=[LightningEnvironment()]).num_devices == 1:
        return "auto"
    return LocalDDP(scratch / "meeting")


@contextmanager
def spawning(trainer: pl.Trainer, module: pl.LightningModule) -> Iterator[None]:
    """Around `fit`. A process that dies as it starts would leave this one writing to it for ever."""
    if not isinstance(trainer.strategy, LocalDDP):
        yield
        return
    for part in (*module.modules(), *trainer.callbacks):  # type: ignore[attr-defined]
        _require_importable(type(part))
    # A new process takes on this one's start method. In joblib's workers that is one which only joblib knows.
    start_method = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method("spawn", force=True)
    try:
        yield
    except ProcessRaisedException as error:
        raise _original_error(error) from None
    finally:
        multiprocessing.set_start_method(start_method, force=True)


def _require_importable(kind: type) -> None:
    top = kind.__module__.partition(".")[0]
    if top == "__main__":
        found = Path(getattr(sys.modules[top], "__file__", "")).is_file()
    else:
        found = any(finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec"))
    if not found:
        raise errors.InputError(
            f"the training's other processes cannot import {kind.__module__}.{kind.__qualname__}. Define it "
            "at the top level of a file whose folder stays in sys.path, or set trainer.devices=1"
        )


def _original_error(error: Exception) -> Exception:
    """A process's error arrives as the text of its traceback. Ours become short messages again."""
    kind, _, message = str(error).strip().rpartition("\n")[2].partition(": ")
    module, _, name = kind.rpartition(".")
    return getattr(errors, name)(message) if module == errors.__name__ else error
