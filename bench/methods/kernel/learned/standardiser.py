"""The transforms of `krr_learned`: root(value) = profiles(v, t) + level[v] + scale[v] * score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.network import Network
from bench.samples import Floats, Samples, concatenate
from bench.transforms.base import Chain
from bench.transforms.pooled_scaling import ShrunkScaling
from bench.transforms.profiles import Profile
from bench.transforms.root import Root
from bench.tuning.periods import Cycle
from bench.tuning.windows import learns_in_fit


@dataclass(frozen=True, eq=False)
class Standardiser:
    root: Root
    profiles: tuple[Profile, ...]
    scaling: ShrunkScaling

    @classmethod
    def fit(
        cls, samples: Samples, network: Network, root: Root, profiles: tuple[Profile, ...]
    ) -> "Standardiser":
        """The levels and scales of what this root and these profiles leave."""
        return cls(root, profiles, ShrunkScaling.fit(Chain((root, *profiles)).forward(samples), network))

    @property
    def chain(self) -> Chain:
        return Chain((self.root, *self.profiles, self.scaling))

    def with_profiles_from(self, samples: Samples, network: Network) -> "Standardiser":
        """The same cycles and weights, on layers that are made from these samples."""
        weighted = [(one.layers.cycle, one.weights) for one in self.profiles]
        return replace(self, profiles=fit_profiles(self.root.forward(samples), network, weighted))

    def with_new_levels(self, observed: Samples, network: Network) -> "Standardiser":
        """For the vertices that had no samples to learn from."""
        if self.scaling.known[observed.vertex].all():
            return self
        rest = Chain((self.root, *self.profiles)).forward(observed)
        return replace(self, scaling=self.scaling.with_new_levels(rest, network))

    def extended(self, observed: Samples, train: Samples, network: Network) -> "Standardiser":
        """With profiles from both sets of samples, and new levels. A cycle that is in both counts once."""
        extended = self
        if self.profiles and learns_in_fit(network.metadata):
            cycle = self.profiles[0].layers.cycle
            now, before = (
                np.round(cycle.position(part.time)).astype(np.int64) // cycle.phases * network.n + part.vertex
                for part in (observed, train)
            )
            if not np.array_equal(observed.value, train.value) or not np.array_equal(now, before):
                both = concatenate([observed, train[~np.isin(before, now)]])
                extended = self.with_profiles_from(both, network)
        return extended.with_new_levels(observed, network)


def fit_profiles(
    rooted: Samples, network: Network, cycles: Sequence[tuple[Cycle, Floats | None]]
) -> tuple[Profile, ...]:
    """For each cycle in turn, with the weights beside it, or else with the best."""
    profiles: list[Profile] = []
    for cycle, weights in cycles:
        if profiles:
            rooted = profiles[-1].forward(rooted)
        profiles.append(Profile.fit(rooted, network, cycle, weights))
    return tuple(profiles)
