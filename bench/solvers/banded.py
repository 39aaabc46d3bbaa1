"""A Gaussian kernel that spans few samples: in time order, the kernel matrix is block-tridiagonal.

Blocks A_i on the diagonal and B_i below it are factored as L_i L_i^T = A_i - C_i C_i^T, with
C_i = B_i L_(i-1)^-T. The mean is k^T (K + mu I)^-1 y. A query reaches three blocks, so its variance needs
only those factors and one diagonal block of the inverse.

Source: Golub and Van Loan (2013), Matrix Computations, section 4.5.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bench.arrays import batches, groups
from bench.errors import require_memory
from bench.kernels import Gaussian
from bench.parallel import one_thread
from bench.samples import Floats, Ints, Samples
from bench.solvers.linalg import BlockTridiagonal
from bench.solvers.problem import ENTRY_SECONDS, FLOP_SECONDS, Problem, Solver

#: Smaller blocks would spend more time in Python than in BLAS.
_SMALLEST_BLOCK = 48


def _reach(problem: Problem) -> float:
    """The lag beyond which the kernel is too small to matter."""
    assert isinstance(problem.time_kernel, Gaussian)
    negligible = min(0.01 * problem.tolerance * problem.mu / problem.graph_diagonal.max(), 1e-5)
    return math.sqrt(-problem.time_kernel.gamma * math.log(max(negligible, 1e-17)))


class BandedSolver(Solver):
    name = "banded"

    @staticmethod
    def cost(problem: Problem, n_variances: int) -> float:
        time = problem.samples.time
        if not isinstance(problem.time_kernel, Gaussian) or time.ndim != 1:
            return math.inf
        stride = max(len(time) // 500, 1)
        probe = np.sort(time[::stride])
        within = np.searchsorted(probe, probe + _reach(problem)) - np.arange(len(probe))
        block = max(stride * float(np.sqrt(np.mean(within**2.0))), _SMALLEST_BLOCK)
        flops = block**2 * (len(time) * (9 if n_variances else 4) + 10 * n_variances)
        return flops * FLOP_SECONDS + block * (2 * len(time) + 3 * n_variances) * ENTRY_SECONDS

    def mean(self, vertex: Ints, time: Floats) -> Floats:
        mean, coefficients = np.empty(len(vertex)), self._coefficients
        for rows, first, cross in self._cross(vertex, time):
            mean[rows] = sum(coefficients[i] @ block for i, block in enumerate(cross, start=first))
        return mean

    def explained(self, vertex: Ints, time: Floats) -> Floats:
        explained = np.empty(len(vertex))
        with one_thread():
            for rows, first, cross in self._cross(vertex, time):
                explained[rows] = self._factor.inverse_quadratic(first, cross)
        return explained

    @cached_property
    def _blocks(self) -> list[Samples]:
        """Runs of samples, each starting at least the kernel's reach after the one before."""
        ordered, reach = self.problem.samples.sorted(), _reach(self.problem)
        blocks, start = [], 0
        while start < len(ordered):
            stop = int(np.searchsorted(ordered.time, ordered.time[start] + reach, side="right"))
            stop = max(stop, start + _SMALLEST_BLOCK)
            blocks.append(ordered[start:stop])
            start = stop
        require_memory(
            32.0 * sum(len(block) ** 2 for block in blocks),
            f"The banded solve for {len(ordered):,} samples",
            "Use fewer vertices or samples, or ask for the mean alone.",
        )
        return blocks

    @cached_property
    def _factor(self) -> BlockTridiagonal:
        def rows() -> Iterator[tuple[Floats | None, Floats]]:
            for before, block in zip([None, *self._blocks], self._blocks, strict=False):
                diagonal = self._covariance(block, block.vertex, block.time)
                diagonal.flat[:: len(block) + 1] += self.problem.mu
                yield (
                    None if before is None else self._covariance(block, before.vertex, before.time),
                    diagonal,
                )

        with one_thread():
            return BlockTridiagonal(rows())

    @cached_property
    def _coefficients(self) -> list[Floats]:
        return self._factor.solve([block.value for block in self._blocks])

    def _covariance(self, block: Samples, vertex: Ints, time: Floats) -> Floats:
        return self.problem.covariance(block.vertex, block.time, vertex, time)

    def _cross(self, vertex: Ints, time: Floats) -> Iterator[tuple[Ints, int, list[Floats]]]:
        """Batches of queries, with the first block that they reach and their covariances from it on."""
        starts = [block.time[0] for block in self._blocks[1:]]
        for home, members in groups(np.searchsorted(starts, time, side="right")):
            first = max(home - 1, 0)
            near = self._blocks[first : home + 2]
            for part in batches(len(members), max(map(len, near))):
                rows = members[part]
                yield rows, first, [self._covariance(block, vertex[rows], time[rows]) for block in near]
