"""Distributions as tables: the mean of each of many equally likely slices, against a normal score."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from bench.samples import Floats

N_SLICES = 64
#: The standard normal distribution's table.
NORMAL = -np.diff(np.exp(-(ndtri(np.linspace(0, 1, N_SLICES + 1)) ** 2) / 2)) * N_SLICES / np.sqrt(2 * np.pi)


def table_of(values: Floats) -> Floats:
    """Unlike a table of quantiles, it has exactly their mean, however long their tail.

    >>> table_of(np.array([0.0, 0.0, 0.0, 8.0])).mean().item()
    2.0
    """
    running = np.append(0.0, np.cumsum(np.sort(values))) / len(values)
    ends = np.interp(np.linspace(0, 1, N_SLICES + 1), np.linspace(0, 1, len(running)), running)
    return np.diff(ends) * N_SLICES


def looked_up(tables: Floats, scores: Floats) -> Floats:
    """In each place's table, at its (..., places) normal scores. The straight lines go on beyond the ends."""
    place, left = np.arange(len(tables)), np.searchsorted(NORMAL[1:-1], scores)
    low, high = tables[place, left], tables[place, left + 1]
    return low + (high - low) * (scores - NORMAL[left]) / np.diff(NORMAL)[left]


@dataclass(frozen=True, eq=False)
class Bins:
    """Equally full ranges of an estimate, each cut into equally full ranges of its standard deviation."""

    #: The median estimate in each range; and a row for each, of the median standard deviations.
    estimates: Floats
    stds: Floats

    @classmethod
    def fit(cls, estimate: Floats, std: Floats, most: float) -> Self:
        n_stds = int(np.clip(np.sqrt(most / 2), 1, 4))
        ranges = np.array_split(np.argsort(estimate, kind="stable"), int(np.clip(most / n_stds, 1, 12)))
        stds = [np.quantile(std[rows], (np.arange(n_stds) + 0.5) / n_stds) for rows in ranges]
        return cls(np.array([np.median(estimate[rows]) for rows in ranges]), np.array(stds))

    def __len__(self) -> int:
        return self.stds.size

    def weights(self, estimate: Floats, std: Floats) -> Floats:
        """(places, bins). The bins around a place share it, or a smooth draw would have steps."""
        outer = _shares(estimate, self.estimates)
        return np.hstack([outer[:, [i]] * _shares(std, stds) for i, stds in enumerate(self.stds)])


def _shares(value: Floats, centres: Floats) -> Floats:
    return np.column_stack([np.interp(value, centres, one) for one in np.eye(len(centres))])
