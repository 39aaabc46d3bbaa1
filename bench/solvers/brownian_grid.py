"""The GTRSS solution by conjugate gradients, for samples that fill much of a grid of times.

The normal equations are (C + mu S (x) D^T D) x = b, where C counts the samples in each cell, b sums them,
and D takes differences in time. The preconditioner is the same problem with S cut down to its diagonal:
one tridiagonal system for each vertex. So the number of steps is bounded by S alone, whatever the mask, the
gaps and mu are. Where most cells hold a sample, it is far below that bound.

Source: Giraldo et al. (2022), Reconstruction of time-varying graph signals via Sobolev smoothness, who solve
the same equations without a preconditioner.
"""

import math

import numpy as np
from scipy.linalg import lapack

from bench.errors import ConvergenceError, require_memory
from bench.parallel import one_thread
from bench.samples import Floats, Ints
from bench.solvers.linalg import NOT_DEFINITE, conjugate_gradients
from bench.solvers.problem import ENTRY_SECONDS, FLOP_SECONDS

#: The residual is cut to this share, which leaves errors under 1e-6 of the signal's scale.
_REDUCTION = 1e-8
#: Beyond this weight on an increment, rounding in the normal equations would blur the samples.
_STIFFEST = 1e5
#: With time for this many steps, trying costs less than working out the bound, and seldom fails.
_AMPLE_STEPS = 200


def grid_steps(moments: Floats, smoothness: Floats, mu: float, seconds: float) -> int:
    """The steps that `smooth_on_grid` can take in about these seconds; 0 if they are unlikely to do."""
    n, diagonal = len(smoothness), smoothness.diagonal()
    if len(moments) < 2 or mu * diagonal.max() > _STIFFEST * np.diff(moments).min():
        return 0
    steps = int(seconds / (5e-5 + len(moments) * n * (ENTRY_SECONDS + n * FLOP_SECONDS)))
    if steps < 10 or steps >= _AMPLE_STEPS:
        return steps if steps >= 10 else 0
    scaled = np.linalg.eigvalsh(smoothness / np.sqrt(np.outer(diagonal, diagonal)))
    # The classical bound has 0.5 here, and real runs take about two thirds of it.
    return 2 * steps if 0.35 * math.sqrt(scaled[-1] / scaled[0]) * math.log(2 / _REDUCTION) < steps else 0


def smooth_on_grid(
    vertex: Ints,
    step: Ints,
    value: Floats,
    moments: Floats,
    smoothness: Floats,
    mu: float,
    most: int | None = None,
) -> Floats:
    """The (times, N) solution, for samples at `moments[step]` and `smoothness` = S, in `most` steps."""
    shape, diagonal = (len(smoothness), len(moments)), smoothness.diagonal()
    require_memory(
        8.0 * 14 * math.prod(shape), f"gtrss on {len(vertex):,} samples", "Use krr_auto or krr_learned."
    )
    cell, between = vertex * shape[1] + step, smoothness - np.diag(diagonal)
    count = np.bincount(cell, minlength=math.prod(shape)).reshape(shape).astype(float)
    count[:, 0] += ~count.any(axis=1)  # pins the free level of a vertex with no samples
    # The last weight is 0, which parts each vertex from the next when they are laid end to end.
    weight = np.append(mu / np.diff(moments), 0.0)
    link = diagonal[:, None] * weight
    *factor, info = lapack.dpttrf((count + link + np.roll(link, 1)).ravel(), -link.ravel()[:-1])
    if info:
        raise ConvergenceError(NOT_DEFINITE)

    def precondition(rhs: Floats) -> Floats:
        return lapack.dpttrs(*factor, rhs.ravel())[0].reshape(shape)

    flow, change = np.zeros(count.size + 1), np.empty(count.size)

    def coupling(path: Floats) -> Floats:
        np.subtract(path.ravel()[1:], path.ravel()[:-1], out=flow[1:-1])
        flow[1:].reshape(shape)[:] *= weight
        return between @ np.subtract(flow[:-1], flow[1:], out=change).reshape(shape)

    with one_thread():
        isolated = precondition(np.bincount(cell, value, count.size).astype(float, copy=False))
        rhs = coupling(isolated)
        target = _REDUCTION * math.sqrt(abs(np.vdot(rhs, precondition(rhs))))
        return (isolated - conjugate_gradients(precondition, coupling, rhs, target, most)).T
