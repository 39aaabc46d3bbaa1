"""Samples binned onto regular steps, cut into windows, and put together again. Nothing here needs torch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.arrays import batches
from bench.errors import require_memory
from bench.samples import Bools, Floats, Ints, Samples, grid_step, typical_gap

#: Cells in one batch of windows to predict. It bounds the memory that a network takes.
_CELLS = 2**16


def default_step(samples: Samples) -> float:
    """The data's own grid, unless a vertex reports on few of its steps; then its usual reporting gap."""
    gap, step = typical_gap(samples), grid_step(samples.time)
    return step if step and gap <= 12 * step else gap


@dataclass(frozen=True, eq=False)
class Grid:
    """(steps, N) means of the samples in each bin, and which bins hold any. Empty bins hold 0."""

    origin: float
    step: float
    value: NDArray[np.float32]
    mask: Bools

    @classmethod
    def covering(cls, samples: Samples, n: int, step: float) -> "Grid":
        """From the first sample to the last."""
        origin = float(samples.time.min())
        steps = round(float(np.ptp(samples.time)) / step) + 1
        require_memory(80.0 * steps * n, f"a network's grid of {steps:,} steps", "Raise method.step.")
        cell = np.round((samples.time - origin) / step).astype(np.int64) * n + samples.vertex
        count = np.bincount(cell, minlength=steps * n).reshape(steps, n)
        total = np.bincount(cell, samples.value, steps * n).reshape(steps, n)
        return cls(origin, step, (total / np.maximum(count, 1)).astype(np.float32), count > 0)

    def only(self, keep: Bools) -> "Grid":
        return Grid(self.origin, self.step, self.value * keep, self.mask & keep)

    def windows(self, starts: Ints, window: int) -> tuple[NDArray[np.float32], Bools]:
        """(B, window, N) values and mask. Steps beyond either end of the grid are empty."""
        rows = starts[:, None] + np.arange(window)
        nearest = rows.clip(0, len(self.value) - 1)
        mask = self.mask[nearest] & (rows == nearest)[..., None]
        return self.value[nearest] * mask, mask

    def times(self, starts: Ints, window: int) -> Floats:
        """(B, window) the time of each step."""
        return self.origin + self.step * (starts[:, None] + np.arange(window))

    def distance_to_readings(self, time: Floats) -> Floats:
        """(Q,) the steps from each time to the nearest one at which any vertex has a reading."""
        occupied, position = np.flatnonzero(self.mask.any(axis=1)), (time - self.origin) / self.step
        after = np.searchsorted(occupied, position)
        sides = occupied[np.stack([after - 1, after]).clip(0, len(occupied) - 1)]
        return np.abs(sides - position).min(axis=0)

    def busy_starts(self, window: int) -> Ints:
        """Where a window may start and hold a fair number of samples."""
        if len(self.mask) <= window:
            return np.zeros(1, dtype=np.int64)
        running = np.concatenate([[0], np.cumsum(self.mask.sum(axis=1))])
        count = running[window:] - running[:-window]
        return np.flatnonzero(count >= max(np.median(count[count > 0]) / 4, 1))


def predict_overlapping(
    grid: Grid,
    window: int,
    fill: Callable[[Ints], Floats],
    vertex: Ints,
    time: Floats,
    overlap: int = 3,
    *,
    blend: bool = True,
) -> Floats:
    """(Q, K) weighted means over the windows that hold each place, and straight lines between steps.

    `fill` maps the (B,) starts of windows to their (B, window, N, K) estimates. About `overlap` windows hold
    each step, and each is trusted most in its middle. Any that overhang the grid serve only steps beyond it.
    Without `blend`, each step takes its most trusted window alone, since a mean of draws is no draw.
    """
    position = (time - grid.origin) / grid.step
    # Rounding must not make a time on the grid ask for the next step too.
    position = np.where(np.abs(position - position.round()) < 1e-6, position.round(), position)
    left, right = np.floor(position).astype(np.int64), np.ceil(position).astype(np.int64)
    needed, offsets = np.union1d(left, right), np.arange(window)
    stride, (first, last) = max(window // overlap, 1), sorted((0, len(grid.value) - window))
    inner = np.append(np.arange(first, last, stride), last)
    inner = inner[np.searchsorted(needed, inner) < np.searchsorted(needed, inner + window)]
    beyond = (needed < first) | (needed >= last + window)
    outer = np.unique(np.unique(needed[beyond] // stride)[:, None] - np.arange(window // stride)) * stride
    starts, overhangs = np.append(inner, outer), np.arange(len(inner) + len(outer)) >= len(inner)

    total, weight = None, np.zeros(len(needed))
    for some in batches(len(starts), window * grid.value.shape[1], _CELLS):
        rows, filled = starts[some, None] + offsets, fill(starts[some])
        if total is None:
            total = np.zeros((len(needed), *filled.shape[2:]))
        on_grid = ((rows >= 0) & (rows < len(grid.value))).mean(axis=1, keepdims=True)
        trust = np.minimum(offsets + 1, window - offsets) * (on_grid**2 + 1e-6)
        slot = np.searchsorted(needed, rows).clip(max=len(needed) - 1)
        serves = (needed[slot] == rows) & (beyond[slot] == overhangs[some, None])
        for one, use in enumerate(serves):
            if not blend:
                use = use & (trust[one] > weight[slot[one]])
                total[slot[one, use]], weight[slot[one, use]] = 0, 0
            total[slot[one, use]] += filled[one, use] * trust[one, use, None, None]
            weight[slot[one, use]] += trust[one, use]
    if total is None:
        return np.zeros((0, 2))
    total /= weight[:, None, None]
    before, after = (total[np.searchsorted(needed, side), vertex] for side in (left, right))
    return before + (position - left)[:, None] * (after - before)
