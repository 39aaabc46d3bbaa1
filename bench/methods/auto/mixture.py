"""Some tuned members, fitted to the same samples, and their weighted mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bench.errors import ConvergenceError, UnsupportedError
from bench.imputer import Imputer
from bench.methods.auto.blend import Blend, Special, blend_rows, blended_variance
from bench.methods.auto.comparison import Ask, side_by_side
from bench.nearest import gap_spans
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Samples, typical_gap
from bench.tuning.windows import learns_in_fit

#: More sampling gaps than this beyond the observed times is a forecast, which no held-out gap is like.
_FORECAST = 3
#: Rounding may leave this much of a weight that is meant to be 0.
_NO_WEIGHT = 1e-9
#: Fewer places than this, or those of one window, are answered before a thread has started.
_WORTH_THREADS = 1000


@dataclass(frozen=True, eq=False)
class Answers:
    """Each array has a row for each place."""

    #: Its row of the blend.
    row: Ints
    #: (places, 1 + members): the blend's, and then each member's. NaN for one that has no weight there.
    estimates: Floats
    #: The blend's, calibrated. Its variances are NaN unless they were wanted, and the anchor gives them.
    prediction: Prediction


@dataclass(frozen=True, eq=False)
class Mixture:
    members: list[Imputer]
    blend: Blend
    observed: Samples
    network: Network
    #: The members for which these samples are too few or too many. The anchor takes their weight.
    stood_down: Bools

    @classmethod
    def fit(cls, members: list[Imputer], blend: Blend, ordered: Samples, network: Network) -> Self:
        stood_down = np.zeros(len(members), dtype=bool)
        for i, member in enumerate(members):
            try:
                if i == 0 or blend.in_use[i]:
                    member.fit(ordered, network.adjacency)
            except (UnsupportedError, ConvergenceError):
                if i == 0:
                    raise
                stood_down[i] = True
        return cls(members, blend, ordered, network, stood_down)

    def answers(self, ask: Ask, vertex: Ints, time: Floats, with_variance: bool) -> Answers:
        row, weights = self._rows(vertex, time), self.blend.weights * ~self.stood_down
        weights[:, 0] += 1 - weights.sum(axis=1)
        weights = weights[row]
        means, variances = np.full((2, *weights.shape), np.nan)
        noise_share = np.zeros(len(vertex))

        def take_answers(i: int) -> None:
            if len(rows := np.flatnonzero((weights[:, i] > _NO_WEIGHT) | (i == 0 and with_variance))):
                own = ask(self.members[i], vertex[rows], time[rows], with_variance)
                means[rows, i], variances[rows, i] = own.mean, own.variance
                if i == 0:
                    noise_share[rows] = np.nan_to_num(own.noise_variance / np.maximum(own.variance, 1e-300))

        if learns_in_fit(self.network.metadata) and len(vertex) >= _WORTH_THREADS:
            side_by_side(take_answers, dict(enumerate(self.members)), self.observed)
        else:
            for i in range(len(self.members)):
                take_answers(i)
        estimates = with_blend(means, weights)
        if np.isnan(variances[:, 0]).any():
            return Answers(row, estimates, Prediction.without_variance(estimates[:, 0]))
        variance = self.blend.factor[row] * blended_variance(variances, weights)
        noise = noise_share * variance
        return Answers(row, estimates, Prediction(estimates[:, 0], variance - noise, noise))

    @cached_property
    def _variable(self) -> Ints:
        return self.network.metadata.variables(self.network.n)

    def _rows(self, vertex: Ints, time: Floats) -> Ints:
        ordered = self.observed
        if not learns_in_fit(self.network.metadata):
            return self._variable[vertex]
        special = {}
        if ((beyond := np.maximum(ordered.time[0] - time, time - ordered.time[-1])) > 0).any():
            special[Special.FORECAST] = beyond > _FORECAST * typical_gap(ordered)
        special[Special.SILENT] = np.bincount(ordered.vertex, minlength=self.network.n)[vertex] == 0
        if self.blend.long_gap < math.inf:
            special[Special.DEAD_SENSOR] = gap_spans(ordered, vertex, time) > self.blend.long_gap
        return blend_rows(self._variable, vertex, special)


def with_blend(means: Floats, weights: Floats) -> Floats:
    """As `Answers.estimates`, from the members' (places, members) means and weights."""
    means = np.where(weights > _NO_WEIGHT, means, np.nan)
    return np.column_stack([np.nansum(weights * means, axis=1), means])
