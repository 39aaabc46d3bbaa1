"""The time kernels that a stream's kernel is mixed from, all on a few first-order terms.

A term alone is rough. A slow term less a faster one, both driven by the same noise, is smooth: a trend that
fades at the faster rate. So four terms give ten components, and learning only has to weigh them. A cycle is
two more terms, which are the slowly changing amplitudes of its cosine and sine.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from bench.metadata import Metadata
from bench.samples import Floats, Samples, typical_gap
from bench.solvers.filter import coupling
from bench.solvers.score import Score
from bench.tuning.periods import possible_cycles

#: The cost of a sample is quadratic in the states of all vertices. Cycles may bring them up to this many.
_MOST_STATES = 620
_MOST_HARMONICS = 2
#: A harmonic needs this many readings in each of its periods.
_STEPS_PER_PERIOD = 4
#: A cycle's shape changes over about this many periods.
_CYCLE_MEMORY = 4


@dataclass(frozen=True, eq=False)
class Terms:
    rates: Floats
    frequency: Floats
    phase: Floats
    #: The usual time from one reading of a vertex to its next.
    gap: float

    @classmethod
    def suited_to(cls, scores: Samples, metadata: Metadata, n_vertices: int) -> "Terms":
        """Time scales from the usual gap up to twice the span of these samples, which are in time order."""
        gap = span = 1.0
        groups = []
        if len(scores):
            gap, groups = typical_gap(scores[len(scores) // 2 :]), possible_cycles(scores, metadata)
            span = float(np.ptp(np.quantile(scores.time, [0.01, 0.99])))  # One wrong date must not count.
        span = max(span, 8 * gap)
        scales = [2 * span, *(gap * (span / gap) ** power for power in (2 / 3, 1 / 3, 0))]
        terms = [(1 / scale, 0.0, 0.0) for scale in scales]
        if groups:
            cycle, room = groups[0][0], (_MOST_STATES // n_vertices - len(terms)) // 2
            harmonics = min(_MOST_HARMONICS, room, cycle.phases // _STEPS_PER_PERIOD)
            terms += [
                (1 / (_CYCLE_MEMORY * cycle.period), 2 * math.pi * harmonic / cycle.period, phase)
                for harmonic in range(1, harmonics + 1)
                for phase in (0.0, math.pi / 2)
            ]
        rates, frequency, phase = np.array(terms).T.copy()
        return cls(rates, frequency, phase, gap)

    @cached_property
    def components(self) -> Floats:
        """(components, terms): how each component's noise drives the terms. Each has a variance of 1."""
        alone = np.eye(len(self.rates))
        same_noise = alone / np.sqrt(self.rates)
        pairs = combinations(np.flatnonzero(self.frequency == 0), 2)
        drive = np.array([*alone, *(same_noise[slow] - same_noise[fast] for slow, fast in pairs)])
        return drive / np.sqrt(np.einsum("pc,cd,pd->p", drive, coupling(self.rates, 1), drive))[:, None]

    @property
    def roughness(self) -> Floats:
        """The variance of each component's change over one gap."""
        lost = 1 - np.exp(-self.rates * self.gap) * np.cos(self.frequency * self.gap)
        return 2 * np.einsum("pc,cd,pd->p", self.components * lost, coupling(self.rates, 1), self.components)

    def covariance(self, of_components: Floats) -> Floats:
        """From a covariance between (component, vertex) pairs to that between (term, vertex) pairs."""
        return _mixed(of_components, self.components)

    def score_of_components(self, score: Score) -> Score:
        seen, expected = (_mixed(part, self.components.T) for part in (score.seen, score.expected))
        return Score(seen, expected, score.noise_seen, score.noise_expected)

    def step_covariance(self, stationary: Floats) -> Floats:
        """(N, N): what one gap adds to the signal's covariance, apart from its cycles."""
        k, plain = len(self.rates), self.frequency == 0
        renewed = -np.expm1(-np.add.outer(self.rates, self.rates) * self.gap) * np.outer(plain, plain)
        return np.einsum("cd,cudv->uv", renewed, stationary.reshape(k, -1, k, len(stationary) // k))


def _mixed(matrix: Floats, mix: Floats) -> Floats:
    """(mix (x) I)^T @ matrix @ (mix (x) I), for a symmetric matrix."""
    for _ in range(2):
        matrix = (mix.T @ matrix.reshape(len(mix), -1)).reshape(-1, matrix.shape[1]).T
    return matrix
