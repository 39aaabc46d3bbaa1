"""`bench.transforms.root` as a layer, so that the loss is in the data's units and gradients pass through."""

import numpy as np
import torch
from torch import Tensor, nn

from bench.samples import Samples
from bench.transforms import root as transform

#: In standard deviations. This close to the lowest reading the root is nearly straight, not steep.
_SHIFT = 0.05


class Root(nn.Module):
    """An invertible map of (V, S, batch, steps) values, after which they are centred and scaled again."""

    applies: Tensor
    lowest: Tensor
    level: Tensor
    scale: Tensor

    def __init__(self, n_variables: int, n_sensors: int) -> None:
        super().__init__()
        self.register_buffer("applies", torch.zeros(n_variables, 1, 1, 1))
        self.register_buffer("scale", torch.ones(n_variables, 1, 1, 1))
        self.register_buffer("lowest", torch.zeros(n_variables, n_sensors, 1, 1))
        self.register_buffer("level", torch.zeros(n_variables, n_sensors, 1, 1))

    def measure(self, value: Tensor, mask: Tensor) -> None:
        """From centred training readings."""
        for variable, (table, seen) in enumerate(zip(value, mask, strict=True)):
            known = seen.flatten(1).any(1)
            lowest = table.where(seen, torch.inf).amin((1, 2), keepdim=True)
            if not known.any() or not _is_steadied(table - lowest, seen):
                continue
            lowest[~known] = lowest[known].median()
            root = _root(table - lowest) * seen
            level = root.sum((1, 2), keepdim=True) / seen.sum((1, 2), keepdim=True)
            level[~known] = level[known].median()
            self.applies[variable], self.scale[variable] = 1, (root - level)[seen].std()
            self.lowest[variable], self.level[variable] = lowest, level

    def forward(self, value: Tensor) -> Tensor:
        return torch.lerp(value, (_root(value - self.lowest) - self.level) / self.scale, self.applies)

    def restore(self, estimate: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        """The inverse map of an estimate, and its scale times the slope there."""
        root = estimate * self.scale + self.level
        value = root * (root.abs() + 2 * _SHIFT**0.5) + self.lowest
        slope = 2 * self.scale * (root.detach().abs() + _SHIFT**0.5)
        return torch.lerp(estimate, value, self.applies), torch.lerp(scale, scale * slope, self.applies)


def _root(excess: Tensor) -> Tensor:
    """Odd, so that a reading below the lowest of training is mapped too."""
    return excess.sign() * ((excess.abs() + _SHIFT).sqrt() - _SHIFT**0.5)


def _is_steadied(excess: Tensor, seen: Tensor) -> bool:
    """By the rule that every method's square root follows. The tensors are (S, 1, steps)."""
    samples = Samples.from_grid(excess.where(seen, torch.nan)[:, 0].T.numpy())
    variable = np.zeros(len(excess), dtype=np.int64)
    return bool(transform.Root(np.full(len(excess), _SHIFT)).steadies(samples, variable)[0])
