"""GateNet's sizes, limits and saved state."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from scipy import sparse
from torch import nn

from bench.errors import InputError, TooLargeError, UnsupportedError, require_count
from bench.graphs import Adjacency
from bench.metadata import Metadata
from bench.methods import archive
from bench.methods.migrations.content import network_state
from bench.methods.neural.gatenet.cells import Cells
from bench.methods.neural.gatenet.network import GatingNetwork
from bench.methods.neural.gatenet.statistics import separations
from bench.methods.neural.grid import Grid, default_step
from bench.methods.neural.imputer import NeuralImputer
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.settings import trainer_settings
from bench.methods.neural.windows import Windows
from bench.samples import Samples
from bench.transforms.pooled_scaling import VariableScaling
from bench.tuning.windows import steps_at_once

#: Every pair of sensors has weights, so beyond these an update would take seconds.
MAX_SENSORS, MAX_VERTICES = 600, 2000
#: With fewer steps than this there is nothing to learn about time.
_FEWEST_STEPS = 8
#: Numbers in the state of one batch. Beyond that it leaves the processor's cache, and below, calls dominate.
_BATCH_STATE, _LARGEST_BATCH = 150_000, 32
#: More passes over the data than this only fit their noise. A small table is so done in seconds.
_MOST_PASSES = 200
#: Over fewer days, a daily profile would take a trend for a cycle.
_FEWEST_DAYS = 4
_METADATA = "sensor", "variable", "time_unit", "time_origin", "window"


class GateNet(NeuralImputer):
    """A small network that weighs simple estimates of each gap and corrects their mean, with error bars.

    The estimates are a straight line, averages of the other sensors and a regression on them and on the
    sensor's other variables, each followed at the vertex's own distance from it. Three stages refine them in
    turn. Training minimises the absolute error on hidden readings. The arguments are those of
    `NeuralImputer`; `width` is that of each sensor's state, and None sizes it and the batch to the data.

    >>> readings = Samples.from_grid(np.sin(np.arange(60)[:, None] / 5 + np.arange(3)))
    >>> arrays = GateNet(max_updates=2).tune(readings, None).state()
    >>> mean, std = GateNet.from_state(arrays).fit(readings).predict([0, 2], 60.0, return_std=True)
    >>> mean.shape, std.shape
    ((2,), (2,))
    """

    provides_std = True
    takes_directed_graph = False
    _recentres = False
    # Its few held-out outages give a noisy error, which would stop it before the learning rate has decayed.
    _tolerance = 0.15

    def __init__(
        self,
        minutes: float | None = 3.0,
        max_updates: int = 48_000,
        step: float | None = None,
        window: int = 48,
        width: int | None = None,
        batch_size: int | None = None,
        learning_rate: float = 0.01,
    ) -> None:
        for name, size in {"width": width, "batch_size": batch_size}.items():
            if size is not None:
                require_count(name, size)
        module = partial(ImputationModule, weight_decay=0.2)
        super().__init__(GatingNetwork, module, minutes, max_updates, step, window, 1, learning_rate)
        self._given_sizes = width, batch_size, self._max_updates

    def state(self) -> dict[str, np.ndarray]:
        """The trained network and its scaling as plain arrays, for `numpy.savez`. It holds no reading."""
        if not self._details:
            raise InputError("GateNet is not trained: call tune or fit first")
        scaling, edges = self._trained_scaling, self._adjacency.tocoo()
        facts = {name: getattr(self.metadata, name) for name in _METADATA}
        parts = {
            "format_version": archive.FORMAT_VERSION,
            "seed": self.seed,
            "step": self._step,
            "window": self._window,
            "batch_size": self._batch_size,
            "level": scaling.level,
            "scale": scaling.scale,
            "known": scaling.known,
            "factor": self._factor,
            "recalibration": self._recalibration,
            "trained_times": self._trained_times,
            "edges": edges.coords,
            "edge_weights": edges.data,
            **{f"details.{name}": value for name, value in self._details.items()},
            **{f"metadata.{name}": value for name, value in facts.items() if value is not None},
            **{name: tensor.numpy() for name, tensor in self._module.state_dict().items()},
        }
        return {name: np.array(part) for name, part in parts.items()}

    @classmethod
    def from_state(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The tuned method that gave this `state`, ready for `fit`."""
        try:
            arrays = network_state(arrays, archive.checked_version(arrays, "it"))
            method = cls()
            method._restore(arrays)
        except (LookupError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"these arrays are not a GateNet that can be opened: {error}") from None
        return method

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        def named(prefix: str) -> dict[str, Any]:
            return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}

        self.metadata = Metadata(**{name: array.tolist() for name, array in named("metadata.").items()})
        self.seed, self._window, self._batch_size = (int(arrays[k]) for k in ("seed", "window", "batch_size"))
        self._step, self._factor = float(arrays["step"]), float(arrays["factor"])
        self._recalibration = str(arrays["recalibration"])
        self._trained_scaling = VariableScaling(arrays["level"], arrays["scale"], arrays["known"])
        self._trained_times, n = arrays["trained_times"], len(arrays["level"])
        self._adjacency = sparse.csr_array((arrays["edge_weights"], tuple(arrays["edges"])), shape=(n, n))
        self._cells, self._width = Cells.of(self.metadata, n), arrays["network.embedding"].shape[-1]
        with self._torch_state():
            self._module = self._new_module(self._new_network(self._adjacency, None))
        self._module.network.load_state_dict({k: torch.tensor(v) for k, v in named("network.").items()})
        self._details, self._tuned = {name: value.item() for name, value in named("details.").items()}, True

    def _train(self, ordered: Samples, adjacency: Adjacency) -> None:
        n = adjacency.shape[0]
        self._cells = Cells.of(self.metadata, n)
        n_variables, n_sensors = self._cells.shape
        if n_sensors > MAX_SENSORS or n > MAX_VERTICES:
            raise TooLargeError(
                f"GateNet takes up to {MAX_SENSORS} sensors and {MAX_VERTICES:,} series, not {n_sensors:,} "
                f"and {n:,}; use gtrss, or fill a part of the network at a time"
            )
        step = self._given_step or default_step(ordered)
        steps = len(np.unique(np.round((ordered.time - ordered.time[0]) / step)))
        if steps < _FEWEST_STEPS:
            raise UnsupportedError(
                f"GateNet needs readings at {_FEWEST_STEPS} time steps or more, not {steps}"
            )
        width, batch_size, self._max_updates = self._given_sizes
        window, limits = steps_at_once(self.metadata, self._given_window), trainer_settings(self.trainer)
        self._width = width or 16 * round(2 * n_variables**0.3)
        fitting = round(_BATCH_STATE / (self._width * n_sensors * window))
        self._batch_size = batch_size or min(max(fitting, 1), _LARGEST_BATCH)
        if limits["max_steps"] < 0 and not limits["max_epochs"]:
            one_pass = max(steps / (self._batch_size * window), 1)
            self._max_updates = min(self._max_updates, int(_MOST_PASSES * one_pass))
        super()._train(ordered, adjacency)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        if self._tuned and self._module.network.has_clock and self.metadata.time_unit is None:
            raise InputError("this GateNet learned the time of day, so its metadata need a time_unit")
        super()._fit(observed, adjacency)

    def _new_network(self, adjacency: Adjacency, grid: Grid | None) -> nn.Module:
        network = GatingNetwork(self._cells, self._width)
        if grid is not None:
            whole = Windows(grid, len(grid.value), self.metadata).batch(np.zeros(1, dtype=np.int64))
            days = len(grid.value) * grid.step * (self.metadata.time_unit or 0) / 86_400
            calendar = whole.calendar[0] if days >= _FEWEST_DAYS else None
            separation = separations(self._cells, adjacency, self.metadata.points())
            network.measure(whole.value[0], whole.mask[0], calendar, separation)
        return network
