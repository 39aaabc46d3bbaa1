"""One of PyPOTS's imputers as a network: its own inputs, masks, loss and prediction, under Lightning."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader

from bench.errors import InputError
from bench.methods.neural.grid import Grid
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.pypots_library import imputers, quiet
from bench.methods.neural.windows import Batch, WindowDataModule
from bench.samples import Floats

# Here, so that a process which unpickles a network imports PyPOTS quietly too.
imputers()
from pypots.imputation.csai.data import DatasetForCSAI, mnar_nonuniform  # noqa: E402

#: Cells in one pass of a network. More would only take memory.
_CELLS = 2**14
#: Sampling is so slow that intervals are calibrated on no more than about this many readings.
_ENOUGH_HELD_OUT = 400
#: CSDI is validated at this many of its levels of noise.
_LEVELS = 4


def draws_samples(kind: Any) -> bool:
    return "n_sampling_times" in inspect.signature(kind.predict).parameters


def has_weights(kind: Any) -> bool:
    return "epochs" in inspect.signature(kind).parameters


class PyPOTSNetwork(nn.Module):
    """`samples` is how many a generative model draws for each window."""

    def __init__(self, n_vertices: int, window: int, kind: Any, arguments: dict, samples: int) -> None:
        super().__init__()
        offered = {"n_steps": window, "n_features": n_vertices, "device": "cpu"}
        named = {key: value for key, value in offered.items() if key in inspect.signature(kind).parameters}
        with _explained(kind, window, n_vertices), _seeded_numpy():
            self.imputer = kind(**named, **copy.deepcopy(arguments))
        self.core = self.imputer.model
        self.samples = samples if draws_samples(kind) else 0
        self.described = repr((kind.__name__, arguments))  # Enters the name of the kept weights.

    def forward(self, value: Tensor, mask: Tensor) -> Tensor:
        windows = _with_gaps(value, mask).repeat(max(self.samples, 1), axis=0)
        self.imputer.device, self.imputer.batch_size = value.device, max(_CELLS // value[0].numel(), 1)
        explained = _explained(type(self.imputer), *value.shape[1:])
        with explained, _seeded_numpy(), torch.autocast(value.device.type, enabled=False):
            filled = torch.as_tensor(self.impute(windows)).to(value)
        if not self.samples:
            return filled.reshape(value.shape)
        return filled.reshape(len(value), self.samples, *value.shape[1:]).transpose(0, 1)

    def impute(self, windows: Floats) -> Any:
        return self.imputer.predict({"X": windows})["imputation"]

    def prepare(self, grid: Grid, window: int) -> None:
        """Let `fit` set up what it does before its loop, as Koopa's does."""
        self.training_inputs(*map(torch.from_numpy, grid.windows(grid.busy_starts(window)[:1], window)))

    def training_inputs(self, readings: Tensor, observed: Tensor) -> dict[str, Any]:
        """What PyPOTS's `fit` would feed its network. Only `fit` knows which of its datasets makes that."""
        imputer = copy.copy(self.imputer)
        imputer.device, imputer.batch_size, imputer._train_model = readings.device, len(readings), _hand_over
        with quiet(), _seeded_numpy():
            try:
                imputer.fit({"X": _with_gaps(readings, observed)})
            except _Loader as caught:
                return imputer._assemble_input_for_training(next(iter(caught.args[0])))
        raise InputError(f"PyPOTS trains {type(imputer).__name__} in a way that is not known here")


class CSAINetwork(PyPOTSNetwork):
    """CSAI's `fit` learns from all the data each series' usual steps between readings, and how often to hide
    them. One batch cannot tell."""

    intervals: Tensor

    def __init__(self, n_vertices: int, window: int, kind: Any, arguments: dict, samples: int) -> None:
        super().__init__(n_vertices, window, kind, arguments, samples)
        self.register_buffer("intervals", torch.ones(n_vertices))
        self.imputer.replacement_probabilities = np.zeros(n_vertices)  # Or it drops readings as it predicts.

    def prepare(self, grid: Grid, window: int) -> None:
        for vertex, column in enumerate(grid.mask.T):
            if column.sum() > 1:
                self.intervals[vertex] = np.median(np.diff(np.flatnonzero(column)))
        table = np.where(grid.mask, grid.value, np.nan)[None]
        with quiet(), _seeded_numpy():
            _, self.hide_chances = mnar_nonuniform(
                table, self.imputer.removal_percent, increase_factor=self.imputer.increase_factor
            )

    def impute(self, windows: Floats) -> Any:
        self.imputer.intervals = dict(enumerate(self.intervals.tolist()))
        return self.imputer.predict({"X": windows, "X_ori": windows})["imputation"]

    def training_inputs(self, readings: Tensor, observed: Tensor) -> dict[str, Any]:
        self.imputer.device, self.imputer.intervals = (
            readings.device,
            dict(enumerate(self.intervals.tolist())),
        )
        with quiet(), _seeded_numpy():
            windows = DatasetForCSAI(
                {"X": _with_gaps(readings, observed)},
                return_X_ori=False,
                return_y=False,
                removal_percent=self.imputer.removal_percent,
                replacement_probabilities=self.hide_chances,
            )
            return self.imputer._assemble_input_for_training(next(iter(DataLoader(windows, len(readings)))))


class GRUDNetwork(PyPOTSNetwork):
    """GRU-D decays towards each series' mean in all the training data, which one batch cannot tell."""

    means: Tensor

    def __init__(self, n_vertices: int, window: int, kind: Any, arguments: dict, samples: int) -> None:
        super().__init__(n_vertices, window, kind, arguments, samples)
        self.register_buffer("means", torch.zeros(n_vertices))

    def prepare(self, grid: Grid, window: int) -> None:
        self.means[:] = torch.from_numpy(grid.value.sum(axis=0, dtype=float) / grid.mask.sum(axis=0).clip(1))

    def impute(self, windows: Floats) -> Any:
        imputer, assemble = copy.copy(self.imputer), self.imputer._assemble_input_for_testing
        imputer._assemble_input_for_testing = lambda data: self._with_means(assemble(data))
        return imputer.predict({"X": windows})["imputation"]

    def training_inputs(self, readings: Tensor, observed: Tensor) -> dict[str, Any]:
        return self._with_means(super().training_inputs(readings, observed))

    def _with_means(self, inputs: dict[str, Any]) -> dict[str, Any]:
        return inputs | {"empirical_mean": self.means.expand_as(inputs["empirical_mean"])}


class TRMFNetwork(PyPOTSNetwork):
    def impute(self, windows: Floats) -> Any:
        """TRMF's own `predict` refuses a single table, and would start from the last one's factors."""
        tables = ({"X": np.nan_to_num(table), "missing_mask": np.isfinite(table)} for table in windows)
        return np.stack([copy.deepcopy(self.core)(table)["imputed_data"] for table in tables])


class PyPOTSModule(ImputationModule):
    network: PyPOTSNetwork

    def loss(self, batch: Batch) -> Tensor:
        inputs = self.network.training_inputs(batch.target, batch.observed)
        with quiet():
            return self.network.core(inputs, calc_criterion=True)["loss"].sum()

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        # With the same draws each time, only the weights make one epoch's error differ from another's.
        with torch.random.fork_rng(devices=[self.device] if self.device.type == "cuda" else []):
            torch.manual_seed(batch_idx)
            self.validate(batch, batch_idx)

    def validate(self, batch: Batch, batch_idx: int) -> None:
        super().validation_step(batch, batch_idx)


class DiffusionModule(PyPOTSModule):
    def validate(self, batch: Batch, batch_idx: int) -> None:
        """As in PyPOTS, by the denoising loss: sampling after every epoch would take most of the budget."""
        core = self.network.core
        readings, seen, hidden = (x.transpose(1, 2).float() for x in (batch.target, batch.mask, batch.hidden))
        steps = torch.arange(readings.shape[2], device=readings.device).float().expand(len(readings), -1)
        side = core.get_side_info(steps, seen)
        levels = (np.arange(_LEVELS) + 0.5) / _LEVELS * core.backbone.n_diffusion_steps
        loss = sum(core.backbone.calc_loss(readings, seen, hidden, side, int(level)) for level in levels)
        self.log("validation_mae", loss / _LEVELS, batch_size=int(batch.hidden.sum()), sync_dist=True)


class AdversarialModule(PyPOTSModule):
    def loss(self, batch: Batch) -> Tensor:
        """The generator's loss plus the discriminator's, each with the other's weights held still."""
        core, losses = self.network.core, []
        inputs = self.network.training_inputs(batch.target, batch.observed)
        for player, other in (("generator", "discriminator"), ("discriminator", "generator")):
            getattr(core.backbone, other).requires_grad_(False)
            losses.append(core(inputs, training_object=player)["loss"].sum())
            getattr(core.backbone, other).requires_grad_(True)
        return losses[0] + losses[1]


class FewValidationWindows(WindowDataModule):
    """Evenly spread ones, each a batch of its own."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        single = [
            Batch(*parts)
            for batch in self.validation
            for parts in zip(*(x.split(1) for x in batch), strict=True)
        ]
        held = sum(int(batch.hidden.sum()) for batch in single)
        self.validation = single[:: max(held // _ENOUGH_HELD_OUT, 1)]


def network_for(kind: Any) -> type[PyPOTSNetwork]:
    return {"CSAI": CSAINetwork, "GRUD": GRUDNetwork, "TRMF": TRMFNetwork}.get(kind.__name__, PyPOTSNetwork)


def module_for(kind: Any) -> type[PyPOTSModule]:
    return {"CSDI": DiffusionModule, "USGAN": AdversarialModule}.get(kind.__name__, PyPOTSModule)


class _Loader(Exception):
    """Carries the training DataLoader out of PyPOTS's `fit`, before that starts its own loop."""


def _hand_over(loader: Any, _validation: Any = None) -> NoReturn:
    raise _Loader(loader)


def _with_gaps(value: Tensor, mask: Tensor) -> Floats:
    return value.float().masked_fill(~mask, torch.nan).cpu().numpy()


@contextmanager
def _explained(kind: Any, window: int, n_vertices: int) -> Iterator[None]:
    """Many models tie their arguments to each other or to the window, and fail deep inside if they clash."""
    try:
        with quiet():
            yield
    except (AssertionError, ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError) as e:
        raise InputError(
            f"PyPOTS cannot run {kind.__name__} with these arguments on windows of {window} steps and "
            f"{n_vertices} series: {str(e) or type(e).__name__}"
        ) from e


@contextmanager
def _seeded_numpy() -> Iterator[None]:
    """PyPOTS also draws from NumPy's global generator, which for a while follows torch's."""
    state = np.random.get_state()
    np.random.seed(int(torch.randint(2**31, ())))
    try:
        yield
    finally:
        np.random.set_state(state)
