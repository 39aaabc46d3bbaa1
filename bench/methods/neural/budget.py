"""From a budget in minutes to a number of updates, fixed beforehand so that a seed repeats."""

import math
from typing import Any

import numpy as np

from bench.errors import require_number
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.windows import WindowDataModule
from bench.methods.neural.work import step_seconds

#: A budget is cut into this many epochs, of at least this many updates.
_EPOCHS, _SHORTEST_EPOCH = 20, 10
#: A slow machine may take this many times the budget, and these seconds, before the clock ends training.
_OVERRUN, _GRACE = 3.0, 30.0


def plan(
    module: ImputationModule,
    data: WindowDataModule,
    settings: dict[str, Any],
    minutes: float | None,
    max_updates: int,
) -> dict:
    """Sets the length of an epoch, and returns the Trainer's limits."""
    updates, accumulated = max_updates, settings.get("accumulate_grad_batches", 1)
    require_number("trainer.accumulate_grad_batches", accumulated, 1, allow_low=True)
    if settings["max_steps"] > 0:
        updates = min(updates, settings["max_steps"])
    if settings["max_epochs"]:
        data.epoch_length = math.ceil(len(data.starts) / data.batch_size)
        return {"max_steps": updates}
    if minutes and settings["max_steps"] < 0:
        update, validation = step_seconds(module, data.draw(np.random.default_rng(0)), data.validation)
        budget, update = 60 * minutes, accumulated * update
        # Validation comes after every epoch, of which a short training has fewer.
        affordable = max(
            (budget - _EPOCHS * validation) / update, budget / (update + validation / _SHORTEST_EPOCH)
        )
        updates = max(min(updates, int(affordable)), 1)
    data.epoch_length = accumulated * max(math.ceil(updates / _EPOCHS), _SHORTEST_EPOCH)
    return {"max_steps": updates, "max_epochs": -1}


def cpu_limit(settings: dict[str, Any], minutes: float | None) -> float:
    """The CPU seconds after which the clock ends a training."""
    if minutes is None or settings["max_epochs"] or settings["max_steps"] > 0:
        return math.inf
    return _OVERRUN * 60 * minutes + _GRACE
