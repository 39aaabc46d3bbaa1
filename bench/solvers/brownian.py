"""The exact GTRSS solution, as a Brownian motion on the graph whose starting levels are free.

Minimising sum (y - x)^2 + mu sum dx^T S dx / dt is smoothing under increments of covariance dt S^-1
and noise of variance mu. Steps with no sample drop out, and a Kalman filter takes in runs of samples
at once, so the cost is about N^2 for each sample however fine the grid is. With P the state's covariance,
H the rows that a run observes and e its innovations, the filter takes S_e = H P H^T + mu I, adds
P H^T S_e^-1 e to the mean, and takes P H^T S_e^-1 H P off P. A backward pass gives (K + mu I)^-1 y.

Source: de Jong (1991), The diffuse Kalman filter, for the free levels; Durbin and Koopman (2012),
Time Series Analysis by State Space Methods, chapters 4 and 5.
"""

import numpy as np

from bench.errors import require_memory
from bench.parallel import one_thread
from bench.samples import Floats, Ints
from bench.solvers.linalg import whitener
from bench.solvers.problem import ENTRY_SECONDS, FLOP_SECONDS


def filter_seconds(n_samples: int, n_vertices: int) -> float:
    """Rough seconds for `smooth_brownian`."""
    return n_samples * (100 * ENTRY_SECONDS + 4 * n_vertices**2 * FLOP_SECONDS)


def filter_bytes(n_samples: int, n_steps: int, n_vertices: int) -> float:
    """Each sample keeps its gain, its dependence on the levels, and a row of its run's factor."""
    return 8.0 * (n_samples * (2 * n_vertices + 128) + 3 * n_steps * n_vertices)


def smooth_brownian(
    vertex: Ints, step: Ints, value: Floats, moments: Floats, spread: Floats, mu: float
) -> Floats:
    """The (times, N) solution, for samples at `moments[step]` in time order, and `spread` = S^-1.

    The level of a vertex with no samples is not determined by the objective, and starts at 0.
    """
    need = filter_bytes(len(vertex), len(moments), len(spread))
    require_memory(need, f"gtrss on {len(vertex):,} samples", "Use krr_auto or krr_learned.")
    active, local = np.unique(vertex, return_inverse=True)
    with one_thread():
        level, coefficients = _solve(local, moments[step], value, spread[np.ix_(active, active)], mu)
    weights = np.bincount(step * len(active) + local, coefficients, len(moments) * len(active))
    adjoint = np.cumsum(weights.reshape(len(moments), -1)[::-1], axis=0)[::-1]
    increments = (adjoint * np.diff(moments, prepend=moments[0])[:, None]) @ spread[active]
    increments[0, active] = level
    return np.cumsum(increments, axis=0, out=increments)


def _solve(vertex: Ints, time: Floats, value: Floats, spread: Floats, mu: float) -> tuple[Floats, Floats]:
    """The starting levels by generalised least squares, and the coefficients (K + mu I)^-1 (y - levels)."""
    n = len(spread)
    size = int(np.clip(n, 48, 128))
    covariance, now = np.zeros((n, n)), time[0]
    # Column 0 is the filter's mean; the others say how it depends on the levels, until it forgets them.
    mean, normal = np.column_stack([np.zeros(n), np.eye(n)]), np.zeros((n + 1, n + 1))
    runs = []
    for start in range(0, len(vertex), size):
        v, elapsed = vertex[start : start + size], time[start : start + size] - now
        # Samples are in time order, so this is right in the lower triangle, which is all that is read.
        cross = covariance[v] + elapsed[:, None] * spread[v]
        innovation = cross.take(v, axis=1).T.copy()
        innovation.flat[:: len(v) + 1] += mu
        white = whitener(innovation)
        gain, error = white @ cross, -mean[v]
        error[:, 0] += value[start : start + size]
        error = white @ error
        mean += gain.T @ error
        covariance += elapsed[-1] * spread - gain.T @ gain
        now = time[start + len(v) - 1]
        runs.append((v, white, gain, error))
        if mean.shape[1] > 1:
            normal += error.T @ error
            if np.abs(mean[:, 1:]).max() < 1e-18:
                mean = mean[:, :1].copy()
    level = -np.linalg.solve(normal[1:, 1:], normal[1:, 0])
    mix, weights, coefficients = np.concatenate([[1.0], level]), np.zeros(n), []
    for v, white, gain, error in reversed(runs):
        coefficients.append((error @ mix[: error.shape[1]] - gain @ weights) @ white)
        weights += np.bincount(v, coefficients[-1], n)
    return level, np.concatenate(coefficients[::-1])
