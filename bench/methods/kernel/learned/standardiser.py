"""Between the data's units and the kernel's: root(value) = profiles(v, t) + level[v] + scale[v] * score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.arrays import group_means, groups
from bench.methods.kernel.learned.kriging import kriging_weights
from bench.methods.kernel.learned.network import Network
from bench.methods.kernel.learned.profiles import Layers, Profile, fit_profile
from bench.samples import Bools, Floats, Ints, Samples, concatenate
from bench.tuning.periods import Cycle, possible_cycles
from bench.tuning.scaling import vertex_moments

#: Up to this many samples, a mean and scale for each vertex are too noisy to take off alike vertices.
_FEW_SAMPLES = 20_000
#: What the square root must add to the log likelihood of a sample, so that it is not taken by chance.
_ROOT_PRICE = 0.03
#: A profile that explains less than this share is not worth a candidate model.
_LEAST_WORTH = 0.04


def root_shifts(ordered: Samples, variable: Ints) -> Floats:
    """(N,): where positive, a vertex's variable is modelled as sqrt(value + shift).

    That is for non-negative values that reach close to zero, if it makes their roughness (what is left of a
    sample by the mean of its neighbours in time) clearly more likely, in the data's own units.
    """
    n, order = len(variable), np.argsort(ordered.vertex, kind="stable")
    vertex, value = ordered.vertex[order], ordered.value[order]
    typical, low = (
        group_means(variable[vertex], value, variable.max() + 1),
        np.full(variable.max() + 1, np.inf),
    )
    np.minimum.at(low, variable[vertex], value)
    shift = np.where((low >= 0) & (low < 0.25 * typical), 0.05 * typical, 0.0)[variable]
    inner, root = np.flatnonzero(vertex[:-2] == vertex[2:]) + 1, _root(value, shift[vertex])
    plain, rooted = (
        group_means(vertex[inner], (x[inner] - (x[inner - 1] + x[inner + 1]) / 2) ** 2, n)
        for x in (value, root)
    )
    inner = inner[((plain > 0) & (rooted > 0) & (shift > 0))[vertex[inner]]]
    gain = np.log(plain[vertex[inner]] / rooted[vertex[inner]]) / 2 - np.log(2 * root[inner])
    return shift * (group_means(variable[vertex[inner]], gain, len(typical)) > _ROOT_PRICE)[variable]


def find_profiles(
    ordered: Samples, network: Network, shift: Floats, cycles: Sequence[Cycle] | None = None
) -> tuple[Profile, ...]:
    """For these cycles, or for those that are worth it. Each profile is fitted to what the last one left."""
    rest, profiles = ordered.with_values(_root(ordered.value, shift[ordered.vertex])), []
    if cycles is None:
        _, mean, variance = vertex_moments(rest.vertex, rest.value, network.n)
        scores = rest.with_values((rest.value - mean[rest.vertex]) / np.sqrt(variance + 1e-300)[rest.vertex])
        choices = possible_cycles(scores, network.metadata)
    else:
        choices = [[cycle] for cycle in cycles]
    for options in choices:
        profile, worth = max((fit_profile(cycle, rest, network) for cycle in options), key=lambda one: one[1])
        if worth > _LEAST_WORTH or cycles:
            profiles.append(profile)
            rest = rest.with_values(rest.value - profile.at(rest.vertex, rest.time))
    return tuple(profiles)


@dataclass(frozen=True, eq=False)
class Standardiser:
    """Each array has one entry for each vertex."""

    shift: Floats
    profiles: tuple[Profile, ...]
    level: Floats
    scale: Floats
    #: The vertices whose level came from their own samples.
    known: Bools
    #: The variance of a level that had to be kriged.
    level_variance: Floats

    @classmethod
    def estimate(
        cls, samples: Samples, network: Network, shift: Floats, profiles: tuple[Profile, ...]
    ) -> "Standardiser":
        n, known = network.n, np.bincount(samples.vertex, minlength=network.n) > 0
        plain = cls(shift, profiles, np.zeros(n), np.ones(n), known, np.zeros(n))
        value, level, scale = plain.standardise(samples).value, np.zeros(n), np.zeros(n)
        for _, rows in groups(network.variable[samples.vertex]):
            members, vertex = np.unique(samples.vertex[rows], return_inverse=True)
            level[members], scale[members] = _shrunk_moments(vertex, value[rows], len(members))
        if not known.all():
            log = np.log(scale, out=np.zeros(n), where=known)
            scale = np.exp(
                (kriging_weights(log, known, network)[0] @ log).clip(log[known].min(), log[known].max())
            )
        return replace(plain, scale=scale).with_levels(level, known, network)

    def standardise(self, samples: Samples) -> Samples:
        centred = _root(samples.value, self.shift[samples.vertex]) - self._usual(samples.vertex, samples.time)
        return samples.with_values(centred / self.scale[samples.vertex])

    def restore(self, vertex: Ints, time: Floats, score: Floats) -> tuple[Floats, Floats]:
        """The values, and the data's units for each unit of the score near them."""
        root, shift = self._usual(vertex, time) + self.scale[vertex] * score, self.shift[vertex]
        root = np.where(shift > 0, np.maximum(root, np.sqrt(shift)), root)
        value = np.where(shift > 0, np.maximum(root**2 - shift, 0.0), root)
        return value, self.scale[vertex] * np.where(shift > 0, 2 * root, 1.0)

    def with_levels(self, level: Floats, known: Bools, network: Network) -> "Standardiser":
        """These levels where `known`, and kriged ones elsewhere."""
        weights, variance = kriging_weights(level, known, network)
        return replace(self, level=weights @ level, known=known, level_variance=variance)

    def with_profiles_from(
        self, samples: Samples, network: Network, weighted: Sequence[tuple[Cycle, Floats]] = ()
    ) -> "Standardiser":
        """Layers that are made from these samples, under the given cycles and weights or else its own."""
        weighted = weighted or [(one.layers.cycle, one.weights) for one in self.profiles]
        rest = samples.with_values(_root(samples.value, self.shift[samples.vertex]))
        profiles: list[Profile] = []
        for cycle, weights in weighted:
            if profiles:
                rest = rest.with_values(rest.value - profiles[-1].at(rest.vertex, rest.time))
            profiles.append(Profile(Layers(cycle, rest, network), weights))
        return replace(self, profiles=tuple(profiles))

    def extended(self, observed: Samples, train: Samples, network: Network) -> "Standardiser":
        """With profiles from both sets of samples, and levels for vertices that had none to learn from."""
        extended = self
        if self.profiles and network.metadata.window is None:
            cycle = self.profiles[0].layers.cycle
            now, before = (
                np.round(cycle.position(part.time)).astype(np.int64) // cycle.phases * network.n + part.vertex
                for part in (observed, train)
            )
            if not np.array_equal(observed.value, train.value) or not np.array_equal(now, before):
                extended = self.with_profiles_from(
                    concatenate([observed, train[~np.isin(before, now)]]), network
                )
        return extended.with_new_levels(observed, network)

    def with_new_levels(self, observed: Samples, network: Network) -> "Standardiser":
        if self.known[observed.vertex].all():
            return self
        fresh = Standardiser.estimate(observed, network, self.shift, self.profiles)
        new, shared = fresh.known & ~self.known, fresh.known & self.known
        level, scale = fresh.level, fresh.scale
        if shared.any():
            # What the period itself added to the other vertices' means is not part of the new ones' levels.
            season, growth = (fresh.level - self.level) * shared, np.log(fresh.scale / self.scale) * shared
            weights = kriging_weights(season, shared, network)[0]
            alike = np.isin(network.variable, network.variable[shared])
            level, scale = level - alike * (weights @ season), scale / np.exp(np.median(growth[shared]))
        extended = replace(self, scale=np.where(new, scale, self.scale))
        return extended.with_levels(np.where(new, level, self.level), self.known | new, network)

    def _usual(self, vertex: Ints, time: Floats) -> Floats:
        return self.level[vertex] + sum(profile.at(vertex, time) for profile in self.profiles)


def _shrunk_moments(vertex: Ints, value: Floats, n: int) -> tuple[Floats, Floats]:
    """Means and standard deviations, shrunk toward each other as far as few samples leave them in doubt."""
    count, level, variance = vertex_moments(vertex, value, n)
    varies = variance > (1e-12 * level) ** 2
    if not varies.any():
        return level, np.full(n, value.std() or 1e-9 * abs(value[0]) or 1e-9)
    # Taking off a noisy mean and scale would spoil what the vertices share. So with few samples, vertices
    # that are much alike start the same, and the model itself finds their differences.
    few = len(value) <= _FEW_SAMPLES
    log, chance = np.log(variance, out=np.zeros(n), where=varies), 6 / count
    real = max(log[varies].var() - chance[varies].mean(), 0.0)
    real *= not (few and real < 0.5)
    log = log[varies].mean() + varies * real / (real + chance) * (log - log[varies].mean())
    if few and level.var() < np.median(variance[varies]):
        level = np.full(n, value.mean())
    return level, np.exp(log / 2)


def _root(value: Floats, shift: Floats) -> Floats:
    return np.where(shift > 0, np.sqrt(np.maximum(value + shift, 0.0)), value)
