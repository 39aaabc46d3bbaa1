"""Two ways to fit a `Scaling` in which vertices share what their own samples tell too roughly.

A model that mixes vertices does better if alike ones keep their true sizes relative to each other.
"""

from dataclasses import dataclass, replace

import numpy as np

from bench.arrays import group_means, groups, vertex_moments
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.kriged_levels import kriging_weights
from bench.transforms.levels import spread_by_variable
from bench.transforms.scaling import Scaling, scales_of_like_size

#: Scales that differ by more than this factor are in different units, and are never pooled.
_OTHER_UNIT = 8.0
#: With fewer readings than this, a vertex's own scale says nothing about its unit.
_ENOUGH_FOR_A_UNIT = 10
#: Up to this many samples, a mean and scale for each vertex are too noisy to take off alike vertices.
_FEW_SAMPLES = 20_000
#: A vertex keeps its own level if that lies more than this many of its scales from the common one.
_OWN_LEVEL = 4.0


@dataclass(frozen=True, eq=False)
class VariableScaling(Scaling):
    """For networks: each vertex's mean, and a deviation for each variable, or each vertex if they differ."""

    @classmethod
    def fit(cls, samples: Samples, network: Network) -> "VariableScaling":
        count, _, variance = vertex_moments(samples.vertex, samples.value, network.n)
        own = Scaling.fit(samples, network)
        scale = own.scale.copy()
        for _, members in groups(network.variable):
            telling = scale[members][(count[members] >= _ENOUGH_FOR_A_UNIT) & (variance[members] > 0)]
            if own.known[members].any() and (
                not telling.size or telling.max() <= _OTHER_UNIT * telling.min()
            ):
                scale[members] = np.sqrt(np.average(variance[members], weights=count[members]))
        return cls(own.level, scale, own.known)

    def with_varying(self, observed: Samples) -> "VariableScaling":
        """A vertex that was constant gets a scale as soon as a reading differs."""
        if self.scale.all():
            return self
        squares = (observed.value - self.level[observed.vertex]) ** 2
        spread = np.sqrt(group_means(observed.vertex, squares, len(self.scale)))
        return replace(self, scale=np.where(self.scale > 0, self.scale, spread))

    def with_new_levels(self, observed: Samples, network: Network, *, recentre: bool) -> "VariableScaling":
        """Levels for the vertices that were silent; with `recentre`, all move to the observed period."""
        if self.known.all() and not recentre:
            return self
        count, mean, _ = vertex_moments(observed.vertex, observed.value, network.n)
        known = (count > 0) | self.known
        drift = spread_by_variable(mean - self.level, (count > 0) & self.known, network, default=0.0)
        level = spread_by_variable(np.where(self.known, self.level, mean - drift), known, network)
        return replace(self, level=level + recentre * drift, known=known)


@dataclass(frozen=True, eq=False)
class ShrunkScaling(Scaling):
    """For `krr_learned`: moments that are shrunk toward those of the variable, and kriged where silent."""

    @classmethod
    def fit(cls, samples: Samples, network: Network) -> "ShrunkScaling":
        known = np.bincount(samples.vertex, minlength=network.n) > 0
        level, scale = np.zeros((2, network.n))
        for _, rows in groups(network.variable[samples.vertex]):
            members, vertex = np.unique(samples.vertex[rows], return_inverse=True)
            level[members], scale[members] = _shrunk_moments(vertex, samples.value[rows], len(members))
        if not known.all():
            log = np.log(scale, out=np.zeros(network.n), where=known)
            kriged = kriging_weights(log, known, network)[0] @ log
            scale = np.exp(kriged.clip(log[known].min(), log[known].max()))
        return cls(level, scale, known).with_levels(level, known, network)

    def with_levels(self, level: Floats, known: Bools, network: Network) -> "ShrunkScaling":
        """These levels where `known`, and kriged ones elsewhere."""
        weights, variance = kriging_weights(level, known, network)
        return replace(self, level=weights @ level, known=known, level_variance=variance)

    def with_new_levels(self, observed: Samples, network: Network) -> "ShrunkScaling":
        """Levels and scales for the vertices that were silent."""
        fresh = ShrunkScaling.fit(observed, network)
        new, shared = fresh.known & ~self.known, fresh.known & self.known
        level, scale = fresh.level, fresh.scale
        if shared.any():
            # What the period itself added to the other vertices' means is not part of the new ones' levels.
            season, growth = (fresh.level - self.level) * shared, np.log(fresh.scale / self.scale) * shared
            drift = kriging_weights(season, shared, network)[0] @ season
            # A drift that dwarfs a vertex's own scale is in another unit.
            alike = np.isin(network.variable, network.variable[shared]) & (abs(drift) < _OTHER_UNIT * scale)
            level, scale = level - alike * drift, scale / np.exp(np.median(growth[shared]))
        extended = replace(self, scale=np.where(new, scale, self.scale))
        return extended.with_levels(np.where(new, level, self.level), self.known | new, network)


def _shrunk_moments(vertex: Ints, value: Floats, n: int) -> tuple[Floats, Floats]:
    """Means and standard deviations, shrunk toward each other as far as few samples leave them in doubt."""
    count, level, variance = vertex_moments(vertex, value, n)
    varies = variance > (1e-12 * level) ** 2
    if not varies.any():
        return level, np.where(level != 0, np.abs(level), 1.0).clip(
            max=value.std() or 1e-9 * abs(value[0]) or 1e-9
        )
    # Empirical Bayes on the log variances: they differ by `chance`, from sampling, and by `real` beyond it.
    log, chance = np.log(variance, out=np.zeros(n), where=varies), 6 / count
    real = max(log[varies].var() - chance[varies].mean(), 0.0)
    # Taking off a noisy mean and scale would spoil what the vertices share. So with few samples, vertices
    # that are much alike start the same, and the model itself finds their differences.
    few = len(value) <= _FEW_SAMPLES
    real *= not (few and real < 0.5)
    scale = np.exp((log[varies].mean() + varies * real / (real + chance) * (log - log[varies].mean())) / 2)

    # No vertex is moved into another unit. A constant one's is told by the size of its readings.
    own = np.sqrt(variance) * varies
    own[~varies] = scales_of_like_size(level, own, ~varies)
    sized = ~varies & (level != 0) & (count >= _ENOUGH_FOR_A_UNIT)
    own[sized] = np.minimum(own[sized], np.abs(level[sized]))
    scale = np.where(np.abs(np.log(scale / own)) < np.log(_OTHER_UNIT) / 2 + np.sqrt(chance), scale, own)
    if few and level.var() < np.median(variance[varies]):
        level = np.where(np.abs(level - value.mean()) < _OWN_LEVEL * scale, value.mean(), level)
    return level, scale
