"""The graph's own model: a few time scales, each with a mix of smooth graph kernels.

It is fitted by the likelihood of many small patches of samples, at a cost that does not grow with the data.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from bench.samples import Floats, Ints, Samples, grid_step, typical_gap
from bench.solvers.dynamics import Dynamics, Term

#: Enough samples to show several time scales, and few enough that a patch's Cholesky factor costs little.
_PATCH_SIZE = 80
_PATCHES = 60
_PATCH_VERTICES = (1, 4, 12)
#: Weights are searched on a log scale, which needs a floor.
_SMALLEST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Prior:
    terms: tuple[Term, ...]
    kernels: tuple[str, ...]
    weights: Floats  # (terms, kernels)
    noise: float
    loss: float  # the patches' negative log likelihood for each sample


@lru_cache(maxsize=16)
def _state_weights(order: int) -> Floats:
    """The covariance of a Matern term's states with its signal, which does not depend on its rate."""
    return Dynamics((Term(1.0, order),)).response[:, 0, 0]


def _correlation(term: Term, lag: Floats) -> Floats:
    """An oscillator's weights are those of the Matern term with two states."""
    return _state_weights(term.order) @ np.array(term.first_row(lag))


class Patches:
    """Equal-sized sets of samples that are close on the graph, over both short and long stretches of time."""

    def __init__(self, ordered: Samples, kernels: dict[str, Floats], rng: np.random.Generator) -> None:
        self._names, basis = tuple(kernels), np.array(list(kernels.values()))
        self.gap = typical_gap(ordered)
        self.span = max(float(np.ptp(ordered.time)), self.gap)
        # Times on a fine grid leave few distinct lags to evaluate the kernels at.
        self.tick = max(grid_step(ordered.time) or 0.0, self.gap / 32)
        size = min(_PATCH_SIZE, 40 + 4 * basis.shape[1], len(ordered))
        count = min(_PATCHES, math.ceil(2 * len(ordered) / size)) if size < len(ordered) else 1
        closeness = np.abs(basis).sum(axis=0)
        self.rows = rows = np.array([_patch(ordered, closeness, size, i, rng) for i in range(count)])
        vertex, ticks = ordered.vertex[rows], np.round((ordered.time[rows] - ordered.time[0]) / self.tick)
        lags, self._lag = _distinct(np.abs(ticks[:, :, None] - ticks[:, None, :]))
        pairs, self._pair = _distinct(vertex[:, :, None] * len(closeness) + vertex[:, None, :])
        self._lags, self._basis = lags * self.tick, basis.reshape(len(basis), -1)[:, pairs]
        self._value = ordered.value[rows]

    def fit(self, start: list[Term], *, tied: bool = False) -> Prior:
        """Terms of the same kinds as `start`, with their rates, frequencies and weights fitted.

        With `tied`, the rates and frequencies keep their ratios.
        """
        n_weights = len(start) * len(self._basis)
        timing = [math.log(x) for term in start for x in (term.rate, term.frequency) if x]
        offsets = np.array(timing) - timing[0] if tied else 0.0
        timing = timing[:1] if tied else timing
        share = np.array([1 / (1 + term.rate * self.gap * 30) for term in start])
        weights = np.repeat(np.log(share / share.sum() / len(self._basis)), len(self._basis))
        bounds = [(math.log(_SMALLEST_WEIGHT), 6.0)] * (n_weights + 1)
        bounds += [(math.log(0.3 / self.span), math.log(math.pi / self.tick))] * len(timing)

        def terms_at(log_timing: Floats) -> list[Term]:
            values = iter(np.exp(log_timing + offsets).tolist())
            return [Term(next(values), term.order, next(values) if term.frequency else 0.0) for term in start]

        def correlations(log_timing: Floats) -> Floats:
            return np.array([_correlation(term, self._lags) for term in terms_at(log_timing)])

        def objective(x: Floats) -> tuple[float, Floats]:
            weights, noise, log_timing = (
                np.exp(x[:n_weights]).reshape(len(start), -1),
                math.exp(x[n_weights]),
                x[n_weights + 1 :],
            )
            temporal = correlations(log_timing)
            loss, by_time, by_graph, by_noise = self._loss(temporal, weights @ self._basis, noise)
            by_timing = [
                np.vdot(by_time, correlations(log_timing + h) - temporal) * 1e6
                for h in 1e-6 * np.eye(len(timing))
            ]
            gradient = np.concatenate(
                [(by_graph @ self._basis.T * weights).ravel(), [by_noise * noise], by_timing]
            )
            return loss / self._value.size, gradient / self._value.size

        first = np.clip(np.concatenate([weights, [math.log(0.02)], timing]), *np.transpose(bounds))
        options = {"maxfun": 30, "ftol": 2e-5}
        result = minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        found = np.exp(result.x)
        terms = tuple(terms_at(result.x[n_weights + 1 :]))
        return Prior(
            terms,
            self._names,
            found[:n_weights].reshape(len(start), -1),
            float(found[n_weights]),
            float(result.fun),
        )

    def _loss(self, temporal: Floats, spatial: Floats, noise: float) -> tuple[float, Floats, Floats, float]:
        """The negative log likelihood, and its gradient in each argument."""
        from bench.solvers.patch_likelihood import loss_and_gradients  # Numba takes a while to load.

        return loss_and_gradients(temporal, spatial, noise, self._lag, self._pair, self._value)


def _distinct(table: np.ndarray) -> tuple[np.ndarray, Ints]:
    """Its distinct entries, and for each entry its place among them."""
    entries, place = np.unique(table, return_inverse=True)
    return entries, place.astype(np.uint32)


def _patch(ordered: Samples, closeness: Floats, size: int, number: int, rng: np.random.Generator) -> Ints:
    centre = int(rng.integers(len(ordered)))
    count = np.bincount(ordered.vertex, minlength=len(closeness))
    nearest = np.argsort(-closeness[ordered.vertex[centre]] + 1e-6 * rng.random(len(closeness)))
    nearest = nearest[count[nearest] > 0]
    enough = int(np.searchsorted(np.cumsum(count[nearest]), size)) + 1
    rows = np.flatnonzero(np.isin(ordered.vertex, nearest[: max(_PATCH_VERTICES[number % 3], enough)]))
    width = min(size * (1, 1, 1, 6)[number % 4], len(rows))
    first = int(np.clip(np.searchsorted(rows, centre) - width // 2, 0, len(rows) - width))
    return rng.choice(rows[first : first + width], size, replace=False)
