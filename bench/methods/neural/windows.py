"""Batches of windows, to train and to validate on."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.random import Generator
from torch import Tensor

from bench.errors import UnsupportedError
from bench.metadata import Metadata
from bench.methods.neural.grid import Grid
from bench.samples import Bools, Floats, Ints, Samples
from bench.tuning.holdout import Plan, hold_out
from bench.tuning.training_masks import GapSampler
from bench.tuning.windows import learns_in_fit

#: Validation takes at most this many steps, and this share of all readings.
_VALIDATION_STEPS, _VALIDATION_SHARE = 1200, 0.04
_DAY = 86_400


class Batch(NamedTuple):
    """Scaled (batch, steps, vertices) windows. The network sees `value` and `mask`, and may ask for more."""

    #: Zero where `mask` is false.
    value: Tensor
    mask: Tensor
    #: Every reading, the hidden ones too.
    target: Tensor
    #: The readings that were taken out of the input.
    hidden: Tensor
    #: (batch, steps, 2): the share of the day, and of the week from Monday, gone by. Zero with no calendar.
    calendar: Tensor

    @property
    def observed(self) -> Tensor:
        return self.mask | self.hidden


@dataclass(frozen=True, eq=False)
class Windows:
    """Cuts batches out of a grid."""

    grid: Grid
    length: int
    metadata: Metadata

    def batch(self, starts: Ints, hide: Callable[[Bools], Bools] = np.zeros_like) -> Batch:
        target, observed = self.grid.windows(starts, self.length)
        hidden = hide(observed) & observed
        mask = observed & ~hidden
        parts = target * mask, mask, target, hidden, self._calendar(self.grid.times(starts, self.length))
        return Batch(*map(torch.from_numpy, parts))

    def gap_sampler(self) -> GapSampler:
        starts, joined = self.grid.busy_starts(self.length), learns_in_fit(self.metadata)
        if not joined and (aligned := starts[starts % self.length == 0]).size:
            starts = aligned
        sensors = self.metadata.sensors(self.grid.mask.shape[1])
        return GapSampler(self.grid.mask, self.length, starts, sensors, unforeseen=joined)

    def spread_starts(self) -> Ints:
        """The starts of a few windows that do not overlap, spread over the data."""
        busy = self.grid.busy_starts(self.length)
        apart = busy[busy % self.length == 0] if (busy % self.length == 0).any() else busy[:1]
        count = min(len(apart), math.ceil(_VALIDATION_STEPS / self.length))
        return apart[np.linspace(0, len(apart) - 1, count).astype(int)]

    def hold_out(self, seed: int, share: float, most: float) -> tuple[Ints, Bools]:
        """The starts of some separate windows, and (steps, N) readings in them: at most `most` of all."""
        starts, (step, vertex) = self.spread_starts(), np.nonzero(self.grid.mask)
        whole = Samples(vertex, step, self.grid.value[step, vertex])
        inside = np.isin(step, starts[:, None] + np.arange(self.length))
        part, plan = whole[inside], Plan(share=min(share, most / inside.mean()))
        masks = hold_out(part, self.grid.mask.shape[1], seed, plan, whole=whole).masks
        rows = np.flatnonzero(inside)[masks[0] if masks else slice(1)]
        held = np.zeros_like(self.grid.mask)
        held[step[rows], vertex[rows]] = True
        return starts[self.grid.only(held).windows(starts, self.length)[1].any(axis=(1, 2))], held

    def held_out_batches(self, starts: Ints, held: Bools, size: int) -> list[Batch]:
        targets = self.grid.only(held)
        parts = np.split(starts, range(size, len(starts), size))
        return [self.batch(part, targets.windows(part, self.length)[1].__and__) for part in parts]

    def _calendar(self, time: Floats) -> Floats:
        if self.metadata.time_unit is None:
            return np.zeros((*time.shape, 2), dtype=np.float32)
        days = (self.metadata.time_origin + time * self.metadata.time_unit) / _DAY
        return np.stack([days % 1, (days + 3) % 7 / 7], axis=-1).astype(np.float32)  # 1970 began on Thursday.


class WindowDataModule(pl.LightningDataModule):
    """Random windows with readings hidden afresh, and fixed ones whose hidden readings training never sees.

    A batch follows from the seed, the epoch and the process, so a resumed training repeats an unbroken one.
    The fixed windows come from `validation`, if the dataset has such a split, and else from `windows`.
    """

    #: Batches in an epoch.
    epoch_length = 1

    def __init__(
        self, windows: Windows, batch_size: int, hide: float, seed: int, validation: Windows | None = None
    ) -> None:
        super().__init__()
        if windows.grid.mask.sum() < 2:
            raise UnsupportedError("a network needs at least two samples: one to learn from, one to validate")
        self.batch_size, self.hide, self.seed = batch_size, hide, seed
        self.gaps = windows.gap_sampler()
        source = validation or windows
        starts, held = source.hold_out(seed, max(hide, 0.15), 1.0 if validation else _VALIDATION_SHARE)
        self.validation = source.held_out_batches(starts, held, batch_size)
        self.windows = windows if validation else replace(windows, grid=windows.grid.only(~held))
        self.starts = self.windows.grid.busy_starts(windows.length)

    def draw(self, rng: Generator) -> Batch:
        starts = rng.choice(self.starts, self.batch_size)
        return self.windows.batch(starts, lambda observed: self.hidden(rng, observed))

    def hidden(self, rng: Generator, observed: Bools) -> Bools:
        return self.gaps.draw_for_training(rng, observed, self.hide)

    def train_dataloader(self) -> "_Epoch":
        return _Epoch(self)

    def val_dataloader(self) -> torch.utils.data.DataLoader:
        return torch.utils.data.DataLoader(self.validation, batch_size=None)  # type: ignore[arg-type]


class _Epoch:
    def __init__(self, data: WindowDataModule) -> None:
        self._data = data

    def __len__(self) -> int:
        return self._data.epoch_length

    def __iter__(self) -> Iterator[Batch]:
        trainer = self._data.trainer
        assert trainer is not None
        rng = np.random.default_rng([self._data.seed, trainer.current_epoch, trainer.global_rank, 1])
        torch.manual_seed(int(rng.integers(2**31)))  # For dropout.
        for _ in range(len(self)):
            yield self._data.draw(rng)
