"""Each vertex's usual course over a day, a week or a year, of any shape."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from bench.arrays import group_means, groups
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.base import Additive
from bench.transforms.former_layers import N_FORMER_LAYERS, FormerLayers
from bench.transforms.profile_layers import Layers
from bench.transforms.scaling import Scaling
from bench.tuning.periods import Cycle, possible_cycles

#: A profile that explains less than this share is not worth a candidate model.
_LEAST_WORTH = 0.04
#: With fewer samples, a variable's own weights on the layers would fit noise.
_ENOUGH_FOR_OWN_WEIGHTS = 500
#: The weights are steady on this many samples.
_MOST_TO_WEIGH = 150_000


@dataclass(frozen=True, eq=False)
class Profile(Additive):
    layers: Layers
    weights: Floats  # (layers, N)

    @classmethod
    def fit(
        cls, ordered: Samples, network: Network, cycle: Cycle, weights: Floats | None = None
    ) -> "Profile":
        """With layers made from these samples; and with these weights on them, or else the best."""
        if weights is None:
            return fit_profile(cycle, ordered, network)[0]
        layers = FormerLayers if len(weights) == N_FORMER_LAYERS else Layers
        return cls(layers(cycle, ordered, network), weights)

    def at(self, vertex: Ints, time: Floats) -> Floats:
        """Straight between the middles of two bins."""
        if not len(vertex):
            return np.empty(0)
        position = self.layers.cycle.position(time)
        left = np.floor(position).astype(np.int64)
        between = np.flatnonzero(share := position - left)
        bins, vertices = np.append(left, left[between] + 1), np.append(vertex, vertex[between])
        profile, right = np.split(
            self.layers.gather(vertices, bins, self.weights)[:, 0].astype(float), [len(left)]
        )
        profile[between] += share[between] * (right - profile[between])
        return profile


def find_profiles(ordered: Samples, network: Network) -> tuple[Profile, ...]:
    """For the cycles that are worth one. Each profile is fitted to what the last one left."""
    rest, profiles = ordered, []
    for options in possible_cycles(Scaling.fit(ordered, network).forward(ordered), network.metadata):
        profile, worth = max((fit_profile(cycle, rest, network) for cycle in options), key=lambda one: one[1])
        if worth > _LEAST_WORTH:
            profiles.append(profile)
            rest = profile.forward(rest)
    return tuple(profiles)


def harmonic_profiles(table: Floats, seen: Bools, basis: Floats, penalty: Floats) -> Floats:
    """A profile in the one form that a network can hold as weights: (N, B) coefficients of B waves.

    They are ridge regressions of the `seen` cells of an (N, steps) table on a (steps, B) basis.
    """
    ridge = np.diag(penalty)
    return np.array(
        [
            np.linalg.solve(basis[rows].T @ basis[rows] + ridge, basis[rows].T @ series[rows])
            for series, rows in zip(table, seen, strict=True)
        ]
    )


def fit_profile(cycle: Cycle, ordered: Samples, network: Network) -> tuple[Profile, float]:
    """The profile, and its worth: the share of the variance or, if more, of the innovations that it explains.

    Least squares would spend the layers on slow changes, which the kernel follows anyway. So it is done
    on the innovations of a first-order autoregression, as in Cochrane and Orcutt's method.
    """
    layers = Layers(cycle, ordered, network)
    bins = np.round(cycle.position(ordered.time)).astype(np.int64)
    stride = -(-len(ordered) // _MOST_TO_WEIGH)
    rows = np.flatnonzero(
        bins // cycle.phases // (8 if stride > 1 else 1) % stride == bins[0] // cycle.phases // 8 % stride
    )
    rows = rows[np.argsort(ordered.vertex[rows], kind="stable")]
    vertex, y = ordered.vertex[rows], layers.scores(ordered)[rows]
    x, lag = layers.gather(vertex, bins[rows]).astype(float), np.diff(bins[rows], prepend=0)
    lag = np.where(np.diff(vertex, prepend=-1) == 0, np.maximum(lag, 0.5), np.inf)
    variable, left = network.variable[vertex], y
    for _ in range(2):
        close = lag <= np.median(lag)
        ar_coefficient = group_means(variable[close], (left * np.roll(left, 1))[close], network.n)
        ar_coefficient /= group_means(variable, left**2, network.n) + 1e-12
        carried = (ar_coefficient.clip(0, 0.98)[variable] ** (1 / min(np.median(lag), 1e9))) ** lag
        white = np.column_stack([x, y])
        white = (white - carried[:, None] * np.roll(white, 1, axis=0)) / np.sqrt(1 - carried**2)[:, None]
        weights = np.tile(_bounded_fit(white), (network.n, 1))
        for k, own in groups(variable):
            if _ENOUGH_FOR_OWN_WEIGHTS <= len(own) < len(white):
                weights[network.variable == k] = _bounded_fit(white[own])
        left = y - np.einsum("ij,ij->i", x, weights[vertex])
    innovation = white[:, -1] - np.einsum("ij,ij->i", white[:, :-1], weights[vertex])
    worth = [
        1 - after @ after / (before @ before + 1e-12)
        for after, before in ((left, y), (innovation, white[:, -1]))
    ]
    return Profile(layers, weights.T), float(max(worth)) * bool(y.any())


def _bounded_fit(table: Floats) -> Floats:
    """Of the last column on the others. A negative weight would only exploit that a cycle was left out."""
    gram = table.T @ table
    # As if a few more samples had shown each layer to be of no use.
    root = np.linalg.cholesky(
        gram[:-1, :-1] + (10 * gram.diagonal()[:-1] / len(table) + 1e-9) * np.eye(len(gram) - 1)
    )
    return lsq_linear(root.T, np.linalg.solve(root, gram[:-1, -1]), (0.0, 1.2), method="bvls").x
