"""The factor from a network's squared scales to variances, by the kind of place."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.methods.migrations import network_folds
from bench.methods.neural.building import estimates
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.windows import Batch, Windows
from bench.samples import Bools, Floats, Ints
from bench.tuning.calibration import Errors, calibrate

#: Fewer held-out readings than this would calibrate intervals worse than those of training do.
_ENOUGH_TO_CALIBRATE = 200


def variance_factor(module: ImputationModule, batches: list[Batch], default: float = 1.0) -> float:
    """By the batches' hidden readings."""

    def errors(batch: Batch) -> Errors:
        mean, scale = estimates(module, batch)[batch.hidden.numpy(), :2].T.astype(float)
        return Errors(mean - batch.target[batch.hidden].numpy(), scale**2 + 1e-12)

    return calibrate(errors, batches, default=default)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A trained module, on the windows of the observed period."""

    module: ImputationModule
    windows: Windows
    batch_size: int

    def in_gaps(self, trained_times: Floats, seed: int, rule: str, default: float) -> float:
        """Found anew only if the period has enough readings that training never saw."""
        grid = self.windows.grid
        starts, held = _HOLD_OUTS[rule](self.windows, seed)
        held[np.isin(np.arange(len(held)), np.round((trained_times - grid.origin) / grid.step))] = False
        return self._factor(starts, held, default) if held.sum() >= _ENOUGH_TO_CALIBRATE else default

    def by_distance(self, time: Floats, near: float) -> Floats | float:
        """Away from every reading, the factor is that of windows whose second half, or all, is hidden."""
        seen, length = self.windows.grid.mask, self.windows.length
        distance = self.windows.grid.distance_to_readings(time)
        if not (distance > 1).any():
            return near
        second_half = np.arange(len(seen)) % length >= min(length, len(seen)) // 2
        starts = self.windows.spread_starts()
        further = [self._factor(starts, held, near) for held in (seen & second_half[:, None], seen)]
        return np.interp(distance, 1 + length * np.array([0, 0.2, 1]), [near, *further])

    def _factor(self, starts: Ints, held: Bools, default: float) -> float:
        return variance_factor(
            self.module, self.windows.held_out_batches(starts, held, self.batch_size), default
        )


def _format_2_hold_out(windows: Windows, seed: int) -> tuple[Ints, Bools]:
    grid, starts = windows.grid, windows.spread_starts()
    observed, sensors = grid.windows(starts, windows.length)[1], windows.metadata.sensors(grid.mask.shape[1])
    hidden = network_folds.hidden_readings(
        grid.mask, observed, grid.busy_starts(windows.length), sensors, seed
    )
    held, (which, step, vertex) = np.zeros_like(grid.mask), np.nonzero(hidden)
    held[starts[which] + step, vertex] = True
    return starts, held


_HOLD_OUTS: dict[str, Callable[[Windows, int], tuple[Ints, Bools]]] = {
    "current": lambda windows, seed: windows.hold_out(seed, share=0.1, most=1.0),
    "format 2": _format_2_hold_out,
}
