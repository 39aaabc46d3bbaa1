"""What the drivers leave unexplained, as noise plus first-order autoregressions of several time scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import nnls

from bench.methods.baselines.residuals import bridge_weights
from bench.samples import Floats

#: Each time scale is this many times the last, up to this share of the span.
_SCALE_RATIO, _LONGEST_SCALE = 4.0, 0.05
#: In standard deviations: a wilder residual would decide the variogram alone.
_WILDEST = 4.0
#: As a share of the variance. It keeps the solve well conditioned.
_LEAST_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Carry:
    """The covariance at a lag d > 0 is sum_m variances_m exp(-rates_m d). With the `noise` they sum to 1."""

    rates: Floats
    variances: Floats
    noise: float

    @classmethod
    def fit(cls, time: Floats, residual: Floats) -> Self:
        """To the variogram of residuals of about unit size, at distinct times in order."""
        residual, interval = residual.clip(-_WILDEST, _WILDEST), np.median(np.diff(time))
        scales = interval * _SCALE_RATIO ** np.arange(10)
        rates = 1 / scales[scales <= max(_LONGEST_SCALE * np.ptp(time), interval)]
        steps = np.unique(np.geomspace(1, max(len(time) // 5, 2), 24).astype(np.int64))
        measured = np.array([np.mean((residual[k:] - residual[:-k]) ** 2) / 2 for k in steps]) + 1e-12
        some = slice(None, None, len(time) // 2000 + 1)
        shapes = [-np.expm1(-np.outer((time[k:] - time[:-k])[some], rates)).mean(axis=0) for k in steps]
        found = nnls(np.column_stack([shapes, np.ones(len(steps))]) / measured[:, None], np.ones(len(steps)))[
            0
        ]
        used = found[:-1] > _LEAST_NOISE * found.sum()
        variances, noise = found[:-1][used], max(found[-1], _LEAST_NOISE * found.sum())
        total = variances.sum() + noise
        return cls(rates[used], variances / total, float(noise / total))

    def at(self, known: Floats, residual: Floats, time: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of a reading's residual, given those at the `known` times.

        The mean is exact. The variance is that given the nearest reading on each side, and so a little wide.
        """
        if not len(known) or not len(self.rates):
            return np.zeros(len(time)), np.ones(len(time))
        after = np.searchsorted(known, time).clip(0, len(known))
        padded = np.concatenate([[-np.inf], known, [np.inf]])
        since, until = (np.outer(lag, self.rates) for lag in (time - padded[after], padded[after + 1] - time))
        states = np.pad(self._states(known, residual), ((1, 1), (0, 0)))
        early, late = bridge_weights(since, until)
        a, b, between = (np.exp(-lag) @ self.variances for lag in (since, until, since + until))
        explained = (a**2 + b**2 - 2 * a * b * between) / (1 - between**2)
        return (early * states[after] + late * states[after + 1]).sum(axis=1), 1 - explained

    def _states(self, known: Floats, residual: Floats) -> Floats:
        """(T, M) posterior means. Each process is Markov, so with time first their precision is banded."""
        size = len(self.rates)
        lag = np.maximum(np.outer(np.diff(known), self.rates), 1e-9)
        coupling = 1 / (-np.expm1(-2 * lag) * self.variances)
        bands = np.zeros((size + 1, len(known), size))
        for offset in range(size):
            bands[offset, :, : size - offset] = 1 / self.noise
        bands[0] += np.vstack([1 / self.variances, coupling])
        bands[0, :-1] += np.exp(-2 * lag) * coupling
        bands[size, :-1] = -np.exp(-lag) * coupling
        right = np.repeat(residual / self.noise, size)
        return solveh_banded(bands.reshape(size + 1, -1)[: len(right)], right, lower=True).reshape(-1, size)
