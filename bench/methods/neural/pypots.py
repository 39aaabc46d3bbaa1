"""Any of PyPOTS's imputers, under the same protocol, budget and Trainer as the other networks."""

from functools import partial
from typing import Any

from torch import nn

from bench.errors import InputError, require_count
from bench.graphs import Adjacency
from bench.methods.neural.grid import Grid, default_step
from bench.methods.neural.imputer import NeuralImputer
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.pypots_library import completed_arguments, find_imputer
from bench.methods.neural.windows import WindowDataModule, Windows
from bench.samples import Samples
from bench.transforms.pooled_scaling import VariableScaling

_PRECISIONS = ("32", "32-true", "16-mixed", "bf16-mixed")


class PyPOTS(NeuralImputer):
    """An imputer from `pypots.imputation`, trained on its own loss and masks. None of them uses the graph.

    model: the name of its class, in any case.
    samples: how many CSDI or GPVAE draws. Their mean is the estimate, and a benchmark scores their CRPS.
    arguments: for the class's constructor. Those that it needs and is not given take small values.
    The other arguments are those of `NeuralImputer`.

    >>> readings = Samples.from_grid([[1.0], [float("nan")], [float("nan")], [4.0]])
    >>> PyPOTS("Lerp").fit(readings).predict(0, [1.0, 2.0]).round(3).tolist()
    [2.0, 3.0]
    """

    _fills_alone = True
    _data_module: type[WindowDataModule]

    def __init__(
        self,
        model: str = "SAITS",
        minutes: float | None = 3.0,
        max_updates: int = 48_000,
        step: float | None = None,
        window: int = 24,
        batch_size: int = 16,
        learning_rate: float = 2e-3,
        samples: int = 10,
        **arguments: Any,
    ) -> None:
        require_count("samples", samples, low=2)
        kind = find_imputer(model)
        from bench.methods.neural import pypots_network as parts

        self._label, self._arguments = kind.__name__, completed_arguments(kind, arguments)
        network = partial(parts.network_for(kind), kind=kind, arguments=self._arguments, samples=samples)
        module = parts.module_for(kind)
        super().__init__(network, module, minutes, max_updates, step, window, batch_size, learning_rate)
        self._has_weights, self.provides_std = parts.has_weights(kind), parts.draws_samples(kind)
        if self.provides_std:
            self._overlap, self._data_module = 1, parts.FewValidationWindows

    def details(self) -> dict[str, Any]:
        return {"model": self._label, "arguments": dict(self._arguments)} | super().details()

    def _train(self, ordered: Samples, adjacency: Adjacency) -> None:
        if str(precision := self.trainer.get("precision", 32)) not in _PRECISIONS:
            raise InputError(
                f"PyPOTS makes its inputs float32, so trainer.precision cannot be {precision}; "
                "use 32-true, 16-mixed or bf16-mixed"
            )
        if self._has_weights:
            return super()._train(ordered, adjacency)
        self._adjacency = adjacency
        self._trained_scaling = VariableScaling.fit(ordered, self._undirected())
        self._step, self._window = self._given_step or default_step(ordered), self._given_window
        self._module = ImputationModule(self._new_network(adjacency, None))

    def _new_network(self, adjacency: Adjacency, grid: Grid | None) -> nn.Module:
        network: Any = super()._new_network(adjacency, grid)
        if grid is not None:
            network.prepare(grid, self._window)
        return network

    def _move_to(self, adjacency: Adjacency) -> None:
        """The graph plays no part."""

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        super()._fit(observed, adjacency)
        if not self._has_weights:  # Nothing binds these to a length, so they see the whole table.
            self._window = len(self._windows.grid.value)
            self._windows = Windows(self._windows.grid, self._window, self.metadata)
