"""Between the data's units and the model's: an optional square root, then a level and scale per vertex."""

from dataclasses import dataclass, replace

import numpy as np

from bench.graphs import Adjacency
from bench.methods.learned.kriging import kriged_levels
from bench.methods.levels import spread_over_graph
from bench.samples import Bools, Floats, Ints, Samples

_FEW_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Scaling:
    #: If positive, the model sees sqrt(value + shift).
    shift: float
    level: Floats
    scale: Floats
    #: The vertices whose level came from their own samples.
    known: Bools
    #: The variance of a level that had to be taken from neighbours.
    level_variance: float = 0.0

    def standardise(self, samples: Samples) -> Samples:
        value = _root(samples.value, self.shift)
        return samples.with_values((value - self.level[samples.vertex]) / self.scale[samples.vertex])

    def restore(self, vertex: Ints, mean: Floats) -> Floats:
        value = self.level[vertex] + self.scale[vertex] * mean
        return np.maximum(value, self.shift**0.5) ** 2 - self.shift if self.shift else value

    def slope(self, vertex: Ints, mean: Floats) -> Floats:
        """Data units for each unit of the model, near these estimates."""
        if not self.shift:
            return self.scale[vertex]
        return 2 * self.scale[vertex] * np.sqrt(self.restore(vertex, mean) + self.shift)

    def with_levels(self, level: Floats, known: Bools, adjacency: Adjacency) -> "Scaling":
        """These levels where `known`, and the graph's smoothest continuation of them elsewhere."""
        if kriged := kriged_levels(level, known, adjacency):
            return replace(self, level=kriged[0], known=known, level_variance=kriged[1])
        weight = adjacency @ known.astype(float)
        guess = np.where(
            weight > 0, adjacency @ (level * known) / np.maximum(weight, 1e-300), level[known].mean()
        )
        variance = float(np.mean((level - guess)[known] ** 2))
        return replace(
            self, level=spread_over_graph(level, known, adjacency), known=known, level_variance=variance
        )

    def extended(self, observed: Samples, adjacency: Adjacency) -> "Scaling":
        """With a level and scale for vertices that have samples now, and had none to learn from."""
        fresh = estimate_scaling(observed, adjacency, self.shift)
        new, shared = fresh.known & ~self.known, fresh.known & self.known
        if not new.any():
            return self
        # What the period itself added to the other vertices' means is not part of the new ones' levels.
        season = spread_over_graph(fresh.level - self.level, shared, adjacency) if shared.any() else 0.0
        growth = np.median((fresh.scale / self.scale)[shared]) if shared.any() else 1.0
        scaled = replace(self, scale=np.where(new, fresh.scale / growth, self.scale))
        return scaled.with_levels(
            np.where(new, fresh.level - season, self.level), self.known | new, adjacency
        )


def root_shift(samples: Samples) -> float:
    """The shift for a square root, or 0 unless the values are non-negative and reach close to zero."""
    low, typical = samples.value.min(), samples.value.mean()
    return float(0.05 * typical) if 0 <= low < 0.25 * typical else 0.0


def estimate_scaling(samples: Samples, adjacency: Adjacency, shift: float) -> Scaling:
    n, value = adjacency.shape[0], _root(samples.value, shift)
    count = np.bincount(samples.vertex, minlength=n)
    level = np.bincount(samples.vertex, value, n) / np.maximum(count, 1)
    variance = np.bincount(samples.vertex, (value - level[samples.vertex]) ** 2, n) / np.maximum(count - 1, 1)
    varies = variance > (1e-12 * level) ** 2
    scale = np.full(n, value.std() or 1e-9 * abs(value[0]) or 1e-9)
    # Taking off a noisy mean and scale would spoil what the vertices share. So with few samples, vertices
    # that are much alike start the same, and the model itself finds their differences.
    few = len(samples) <= _FEW_SAMPLES
    if varies.any():
        # Log variances are pulled together as far as sampling alone would have spread them.
        log, chance = np.log(variance, out=np.zeros(n), where=varies), 6 / np.maximum(count, 1)
        real = max(log[varies].var() - chance[varies].mean(), 0.0)
        real *= not (few and real < 0.5)
        log = log[varies].mean() + real / (real + chance) * (log - log[varies].mean())
        scale = np.exp(spread_over_graph(log, varies, adjacency) / 2)
        if few and level[count > 0].var() < np.median(variance[varies]):
            level = np.full(n, value.mean())
    return Scaling(shift, level, scale, count > 0).with_levels(level, count > 0, adjacency)


def _root(value: Floats, shift: float) -> Floats:
    return np.sqrt(np.maximum(value + shift, 0.0)) if shift else value
