"""What the training samples show of each series before any model: its unit, and what kind it is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from bench.arrays import groups
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.pooled_scaling import ShrunkScaling
from bench.transforms.scaling import Scaling

#: With fewer readings than this, equal ones do not show that a series is constant.
ENOUGH_FOR_CONSTANT = 10
#: A counter rises at least this often, and this many times more for each fall.
_FEWEST_RISES, _RISES_PER_FALL = 5, 9
#: Changes are correlated beyond chance at this many standard errors.
_SIGNIFICANT = 4.0
#: For the unit, a reading counts as at most this many times the width of the middle 90% beyond it.
_FENCE = 3.0


@dataclass(frozen=True, eq=False)
class Changes:
    """From each reading to the next one of its vertex."""

    vertex: Ints
    #: Of the later reading.
    time: Floats
    elapsed: Floats
    rise: Floats

    @classmethod
    def of(cls, samples: Samples) -> "Changes":
        ordered = samples[np.lexsort((samples.time, samples.vertex))]
        follows = (np.diff(ordered.vertex) == 0) & (np.diff(ordered.time) > 0)
        parts = ordered.vertex[1:], ordered.time[1:], np.diff(ordered.time), np.diff(ordered.value)
        return cls(*(part[follows] for part in parts))

    def total(self, values: Floats | Bools, n: int) -> Floats:
        """(N,) the sum at each vertex."""
        return np.bincount(self.vertex, values, n).astype(float)

    def signal_and_noise(self, gap: float) -> tuple[float, float]:
        """Rough variances of the signal's change over one `gap`, and of a reading's noise.

        Noise enters the change before a reading and that after it with opposite signs, and so shows in their
        covariance. Neither is put near zero, from where it would be slow to grow.
        """
        is_short = self.elapsed <= 2 * gap
        if not self.rise[is_short].any():
            return 1.0, 0.1
        total = float(np.mean(self.rise[is_short] ** 2))
        products = (self.rise[1:] * self.rise[:-1])[
            is_short[1:] & is_short[:-1] & (np.diff(self.vertex) == 0)
        ]
        noise = float(np.clip(-products.sum() / max(len(products), 1), 0.05 * total, 0.48 * total))
        return total - 2 * noise, noise

    def signs(self, gap: float, n: int) -> Floats:
        """(N,) 1 or -1, so that series which mirror each other, once multiplied by it, move together.

        The graph's kernels cannot say that. Signs are passed along the tree of the strongest correlations.
        """
        steps, step = np.unique(np.round(self.time / gap), return_inverse=True)
        table = np.zeros((len(steps), n))
        table[step, self.vertex] = np.sign(self.rise)
        agreement = table.T @ table / np.sqrt(np.maximum(np.abs(table.T) @ np.abs(table), 1))
        # Every vertex is also tied, less strongly, to a root whose sign is 1.
        strength = np.abs(agreement) * (np.abs(agreement) > _SIGNIFICANT)
        tree = minimum_spanning_tree(-np.pad(strength, (0, 1), constant_values=1.0))
        order, parent = breadth_first_order(tree, n, directed=False)
        sign = np.ones(n)
        for v in order[1:]:
            if parent[v] != n:
                sign[v] = sign[parent[v]] * np.sign(agreement[v, parent[v]])
        return sign

    def usual_slope(self, n: int) -> Floats:
        """(N,) the mean slope of each counter: a series that hardly ever falls. 0 for any other."""
        is_counter = self.total(self.rise > 0, n) >= _FEWEST_RISES + _RISES_PER_FALL * self.total(
            self.rise < 0, n
        )
        risen, elapsed = self.total(self.rise.clip(0), n), self.total(self.elapsed, n)
        return np.divide(risen, elapsed, out=np.zeros(n), where=is_counter)


@dataclass(frozen=True, eq=False)
class Survey:
    scaling: Scaling
    is_constant: Bools
    #: The samples of the other series, as standard scores, with their spikes cut down.
    tamed: Samples

    @classmethod
    def of(cls, samples: Samples, network: Network) -> "Survey":
        n, value = network.n, samples.value.copy()
        is_constant = np.zeros(n, dtype=bool)
        if not len(samples):
            return cls(Scaling(np.zeros(n), np.ones(n), np.zeros(n, dtype=bool)), is_constant, samples)
        for v, rows in groups(samples.vertex):
            low, high = np.quantile(value[rows], [0.05, 0.95], method="nearest")
            is_constant[v] = len(rows) >= ENOUGH_FOR_CONSTANT and np.ptp(value[rows]) == 0
            if high > low:
                value[rows] = value[rows].clip(low - _FENCE * (high - low), high + _FENCE * (high - low))
        tamed, constant = samples.with_values(value), is_constant[samples.vertex]
        scaling = ShrunkScaling.fit(tamed, network)
        if np.ptp(value) == 0 and not is_constant.any():  # The first few readings show only their size.
            scaling = replace(scaling, scale=np.full(n, abs(value[0]) or 1.0))
        level = scaling.level.copy()
        level[samples.vertex[constant]] = value[constant]
        return cls(replace(scaling, level=level), is_constant, scaling.forward(tamed[~constant]))
