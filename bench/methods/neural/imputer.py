"""`NeuralImputer`: everything that a network needs to be a method."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import nn

from bench.errors import InputError, UnsupportedError, require_count, require_number
from bench.graphs import Adjacency, undirected
from bench.metadata import SQUARED
from bench.methods.base import CheckedImputer
from bench.methods.neural import budget, error_bars
from bench.methods.neural.building import build_network, estimates, training_key
from bench.methods.neural.grid import Grid, default_step, predict_overlapping
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.settings import CALLBACKS, TRAINER, build_callbacks, trainer_settings
from bench.methods.neural.training import Log, train
from bench.methods.neural.windows import WindowDataModule, Windows
from bench.network import Network
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Floats, Ints, Samples
from bench.transforms.pooled_scaling import VariableScaling
from bench.tuning.windows import learns_in_fit, steps_at_once


class NeuralImputer(CheckedImputer):
    """Trains a network to restore readings that are hidden from it, in `tune`, or else in `fit`.

    network: an `nn.Module`, or a callable that makes one from those of `n_vertices`, `window`, `graph`,
        `variables` and `metadata` that it names. Its `forward(value, mask)` takes scaled (batch, steps,
        vertices) tensors, zero where `mask` is false. It returns that shape; or a pair, estimate and scale;
        or, if it is generative, (draws, batch, steps, vertices). A directed graph reaches it as it is.
    module: a subclass of `ImputationModule`, for another loss or optimiser.
    minutes: the CPU budget. It fixes the number of updates beforehand, so that a seed repeats; None lifts it.
    max_updates: a cap on the updates, whatever the budget.
    step: the width of a time bin; None follows the data's grid or sampling rate.
    window: the steps that the network sees at once, unless the dataset fixes them.
    hide: the share of a window's readings that are hidden, and so become its targets.

    >>> class Mix(nn.Linear):
    ...     def __init__(self, n_vertices):
    ...         super().__init__(n_vertices, n_vertices)
    ...     def forward(self, value, mask):
    ...         return super().forward(value)
    >>> readings = Samples.from_grid(np.sin(np.arange(60)[:, None] / 5 + np.arange(3)))
    >>> NeuralImputer(Mix, max_updates=5).fit(readings).details()["updates"]
    5
    """

    trains = True
    takes_directed_graph = True
    #: Arguments of Lightning's Trainer, and its callbacks by name. A benchmark sets both before `tune`.
    trainer: Mapping[str, Any] = TRAINER
    callbacks: Mapping[str, Any] = CALLBACKS
    #: Gets each epoch's metrics and the number of updates so far.
    log_metrics: Log | None = None

    _data_module = WindowDataModule
    #: Whether `fit` moves each vertex's level to its mean in the observed period.
    _recentres = True
    #: How many windows hold each step in prediction.
    _overlap = 3
    #: If positive, training runs to its end, and the last weights within this share of the best are kept.
    _tolerance = 0.0
    #: Set it if the network is random, or lets the windows of a batch sway each other.
    _fills_alone = False
    #: How many draws a generative network returns at once; 0 for any other.
    _draws_per_pass = 0
    #: Names a long prediction's progress.
    _label = "predicting"
    _adjacency: Adjacency

    def __init__(
        self,
        network: nn.Module | Callable[..., nn.Module],
        module: Callable[..., ImputationModule] | None = None,
        minutes: float | None = 1.0,
        max_updates: int = 48_000,
        step: float | None = None,
        window: int = 24,
        batch_size: int = 8,
        learning_rate: float = 3e-3,
        hide: float = 0.2,
    ) -> None:
        for name, factory in {"network": network, "module": module or ImputationModule}.items():
            if not callable(factory):
                raise InputError(f"{name} must be a class, or in YAML a _target_ with _partial_: true")
        for name, value in {"minutes": minutes, "step": step}.items():
            if value is not None:
                require_number(name, value)
        for name, size in {"max_updates": max_updates, "window": window, "batch_size": batch_size}.items():
            require_number(name, size, 1, allow_low=True)
        require_number("learning_rate", learning_rate)
        require_number("hide", hide, high=0.9)
        self._make_network, self._make_module = network, module or ImputationModule
        self._minutes, self._max_updates, self._given_step = minutes, int(max_updates), step
        self._given_window, self._batch_size = int(window), int(batch_size)
        self._learning_rate, self._hide, self._tuned = learning_rate, hide, False
        if type(self).sample is NeuralImputer.sample:  # Only training tells whether the network draws.
            self.scored_draws = 0
        self._details: dict[str, Any] = {}
        self._curve: list[dict[str, float]] = []

    def sample(self, vertex: ArrayLike, time: ArrayLike, count: int) -> Floats:
        """(count, Q) draws of a generative network. Each is joint over the places within one window."""
        vertices, times = self._queries(vertex, time)
        require_count("count", count)
        if not self._draws_per_pass:
            raise UnsupportedError("this network draws no samples: its forward returns none")
        if not len(vertices):
            return np.empty((count, 0))
        turns = range(math.ceil(count / self._draws_per_pass))
        scores = np.hstack([self._predicted(vertices, times, turn, blend=False)[:, 2:] for turn in turns])
        # A score of 0 is the vertex's level, which is in doubt if it has no reading.
        level = self._in_units(vertices, times, *np.zeros((2, len(vertices))))
        doubt = np.random.default_rng(self.seed).standard_normal((count, self._adjacency.shape[0]))[
            :, vertices
        ]
        return level.mean + np.sqrt(level.variance) * doubt + self._scaling.scale[vertices] * scores.T[:count]

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def training_curve(self) -> list[dict[str, float]]:
        return list(self._curve)

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._tuned = False
        self._train(train.sorted(), adjacency)
        self._tuned = True

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        observed, n = observed.sorted(), adjacency.shape[0]
        if not self._tuned:
            self._train(observed, adjacency)
        if n != len(self._trained_scaling.level):
            raise InputError(
                f"the network was trained on {len(self._trained_scaling.level)} vertices, not {n}"
            )
        if (adjacency != self._adjacency).nnz:
            self._move_to(adjacency)
        self._adjacency = adjacency
        self._scaling = self._scaling_for(observed)
        self._windows = self._windows_of(self._scaling.forward(observed))
        self._first_passes: dict[int, Floats] = {}

    def _undirected(self) -> Network:
        """What levels are spread over, for which the edges' directions play no part."""
        return Network(undirected(self._adjacency), self.metadata)

    def _scaling_for(self, observed: Samples) -> VariableScaling:
        """That of training, adapted to another period."""
        scaling = self._trained_scaling.with_varying(observed)
        if not learns_in_fit(self.metadata):
            return scaling
        return scaling.with_new_levels(observed, self._undirected(), recentre=self._recentres)

    def _windows_of(self, scores: Samples) -> Windows:
        grid = Grid.covering(scores, self._adjacency.shape[0], self._step)
        return Windows(grid, self._window, self.metadata)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        scores = Prediction.without_variance(self._predicted(vertex, time)[:, 0])
        return self._scaling.inverse(vertex, time, scores).mean

    def _mean_and_std(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        if not self.provides_std:
            raise UnsupportedError("this network gives no error bars: its forward returns no scale")
        mean, scale = self._predicted(vertex, time)[:, :2].T
        factor: Any = self._factor
        if learns_in_fit(self.metadata):
            with self._torch_state():
                calibration = error_bars.Calibration(self._module, self._windows, self._batch_size)
                factor = calibration.in_gaps(
                    self._trained_times, self.seed, self._recalibration, default=factor
                )
                factor = calibration.by_distance(time, near=factor)
        prediction = self._in_units(vertex, time, mean, factor * scale**2)
        return prediction.mean, np.sqrt(prediction.variance)

    def _in_units(self, vertex: Ints, time: Floats, score: Floats, variance: Floats) -> Prediction:
        """The variance also gains the doubt about the level of a vertex that has no reading."""
        scaling = self._scaling.with_level_variance(self._undirected())
        return scaling.inverse(vertex, time, Prediction.of_readings(score, variance))

    def _predicted(self, vertex: Ints, time: Floats, turn: int = 0, *, blend: bool = True) -> Floats:
        """(Q, K): the estimate, then any scale, then any draws. Each `turn` draws afresh."""
        grid, about = self._windows.grid, len(np.unique(time)) * self._overlap / self._window
        with self._torch_state(), progress(self._label, about) as advance:
            fill = partial(self._filled, turn=turn, advance=advance)
            return predict_overlapping(grid, self._window, fill, vertex, time, self._overlap, blend=blend)

    def _filled(self, starts: Ints, turn: int, advance: Callable[[float], object]) -> Floats:
        if not (self._fills_alone or self._draws_per_pass):
            advance(len(starts))
            return estimates(self._module, self._windows.batch(starts))
        # So that no estimate depends on what else is asked, each window is filled alone, from its own seed.
        filled = self._first_passes if turn == 0 else {}
        for start in set(starts.tolist()) - filled.keys():
            torch.manual_seed(hash((self.seed, start, turn) if turn else (self.seed, start)))
            filled[start] = estimates(self._module, self._windows.batch(np.array([start])))
            advance(1)
        return np.concatenate([filled[start] for start in starts.tolist()])

    def _train(self, ordered: Samples, adjacency: Adjacency) -> None:
        settings, callbacks = trainer_settings(self.trainer), build_callbacks(copy.deepcopy(self.callbacks))
        self._adjacency = adjacency
        self._trained_scaling = VariableScaling.fit(ordered, self._undirected())
        self._step = self._given_step or default_step(ordered)
        self._window = steps_at_once(self.metadata, self._given_window)
        windows, fixed = self._windows_of(self._trained_scaling.forward(ordered)), self.validation_samples
        validation = None if fixed is None else self._windows_of(self._scaling_for(fixed).forward(fixed))
        grid = windows.grid
        self._trained_times = grid.origin + grid.step * np.flatnonzero(grid.mask.any(axis=1))
        self._trained_times.flags.writeable = False
        data = self._data_module(windows, self._batch_size, self._hide, self.seed, validation)

        with self._torch_state(), torch.inference_mode(False), torch.enable_grad():
            module = self._new_module(self._new_network(adjacency, data.windows.grid))
            first = estimates(module, data.validation[0])
            limits = budget.plan(module.train(), data, settings, self._minutes, self._max_updates)
            choices = settings, limits, self.callbacks, self._batch_size, self._hide, self.seed
            arrays = [grid.value, grid.mask, self._trained_times, first]
            arrays += [adjacency.indptr, adjacency.indices, adjacency.data]
            arrays += [part.numpy() for batch in data.validation for part in batch]
            key = self.cache_dir and training_key(module, (choices, self._window), arrays, self.metadata)
            result = train(
                module,
                data,
                settings | limits,
                callbacks,
                name=type(module.network).__name__,
                folder=Path(self.cache_dir, f"training-{key}").absolute() if self.cache_dir and key else None,
                cpu_limit=budget.cpu_limit(settings, self._minutes),
                tolerance=self._tolerance,
                log=self.log_metrics,
            )
            # Lightning ties the module to its Trainer, which cannot be copied, and may change its precision.
            module.trainer = None
            self._module = self._new_module(module.network.float().cpu())
            self._module.load_state_dict(result["weights"])
            self._module.zero_grad()
            self.provides_std, self._recalibration = first.shape[-1] > 1, "current"
            if first.shape[-1] > 2:
                self.scored_draws = self._draws_per_pass = first.shape[-1] - 2
            self._factor = (
                error_bars.variance_factor(self._module, data.validation) if self.provides_std else 1.0
            )
        self._curve, self._details = result["curve"], self._described(result)

    def _new_network(self, adjacency: Adjacency, grid: Grid | None) -> nn.Module:
        """A subclass may start from the training readings in `grid`. It is None if weights will be loaded."""
        n = adjacency.shape[0]
        return build_network(
            self._make_network,
            n_vertices=n,
            window=self._window,
            graph=adjacency.copy(),
            variables=self.metadata.variables(n).copy(),
            metadata=self.metadata,
        )

    def _move_to(self, adjacency: Adjacency) -> None:
        """The same weights on another graph."""
        with self._torch_state():
            moved = self._new_module(self._new_network(adjacency, None))
        moved.load_state_dict(self._module.state_dict())
        self._module = moved

    def _new_module(self, network: nn.Module) -> ImputationModule:
        if not any(weight.requires_grad for weight in network.parameters()):
            raise InputError(f"{type(network).__name__} has no weights to train")
        module = self._make_module(network, learning_rate=self._learning_rate)
        if not isinstance(module, ImputationModule):
            raise InputError(f"module must be a subclass of ImputationModule, not {type(module).__name__}")
        module.aims_at_mean = self.metadata.loss == SQUARED
        return module

    def _described(self, result: dict[str, Any]) -> dict[str, Any]:
        updates, minutes = result["updates"], result["cpu_seconds"] / 60
        errors = [point["validation_mae"] for point in result["curve"] if "validation_mae" in point]
        # The last quarter of the epochs, since the last few gain little under any decaying rate.
        earlier = min(errors[: 3 * len(errors) // 4], default=math.inf)
        return {
            "budget": f"{updates:,} updates of {self._batch_size} windows, {minutes:.2f} CPU minutes",
            "updates": updates,
            "cpu_minutes": minutes,
            "still_improving": min(errors, default=0.0) < 0.995 * earlier,
            "cut_short": result["cut_short"],
            "resumed_from": result.get("resumed_from", 0),
            "reused_seconds": result["reused_seconds"],
            "step": self._step,
        }

    @contextmanager
    def _torch_state(self) -> Iterator[None]:
        """Seeded, and under a CPU budget on one thread: more would only spend it waiting."""
        threads = torch.get_num_threads()
        torch.set_num_threads(1 if self._minutes else threads)
        try:
            with torch.random.fork_rng(devices=[]):
                torch.manual_seed(self.seed)
                yield
        finally:
            torch.set_num_threads(threads)
