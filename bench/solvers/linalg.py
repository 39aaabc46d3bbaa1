"""Conjugate gradients, and Cholesky factors of dense, banded and block-tridiagonal matrices."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from bench.arrays import batches
from bench.errors import ConvergenceError
from bench.samples import Floats

MAX_ITERATIONS = 5000
NOT_DEFINITE = "the kernel matrix is singular to rounding error; raise mu"


def conjugate_gradients(
    precondition: Callable[[Floats], Floats],
    remainder: Callable[[Floats], Floats],
    rhs: Floats,
    target: float,
    most: int | None = None,
) -> Floats:
    """Solve (P + R) x = rhs, given P^-1 and R, until the residual's P^-1 norm is at most `target`.

    P times the search direction follows a recurrence, so P itself is never applied. Both functions must
    return new arrays, which are then overwritten. It gives up after `most` steps.

    Source: Hestenes and Stiefel (1952), Methods of conjugate gradients for solving linear systems.
    """
    shape, most = rhs.shape, min(most or MAX_ITERATIONS, MAX_ITERATIONS)
    solution, residual = np.zeros(rhs.size), rhs.flatten()
    direction, p_direction = precondition(residual.reshape(shape)).ravel(), residual.copy()
    size = blas.ddot(residual, direction)
    for _ in range(most):
        if abs(size) <= target**2:
            return solution.reshape(shape)
        product = blas.daxpy(p_direction, remainder(direction.reshape(shape)).ravel())
        curvature = blas.ddot(direction, product)
        if not (curvature > 0 and size > 0):
            raise ConvergenceError(f"conjugate gradients did not converge: {NOT_DEFINITE}")
        solution = blas.daxpy(direction, solution, a=size / curvature)
        residual = blas.daxpy(product, residual, a=-size / curvature)
        preconditioned = precondition(residual.reshape(shape)).ravel()
        previous, size = size, blas.ddot(residual, preconditioned)
        direction = blas.daxpy(direction, preconditioned, a=size / previous)
        p_direction = blas.daxpy(residual, blas.dscal(size / previous, p_direction))
    raise ConvergenceError(
        f"conjugate gradients did not converge in {most} steps (residual {abs(size) ** 0.5:.1e}, "
        f"target {target:.1e}); raise mu or b"
    )


def cholesky(matrix: Floats) -> Floats:
    """The lower factor, made in place from the matrix's lower triangle."""
    upper, info = lapack.dpotrf(matrix.T, lower=0, overwrite_a=1)
    if info:
        raise ConvergenceError(NOT_DEFINITE)
    return upper.T


def whitener(matrix: Floats) -> Floats:
    """The inverse of the lower Cholesky factor, made in place."""
    return lapack.dtrtri(cholesky(matrix).T, lower=0, overwrite_c=1)[0].T


class BandFactor:
    """L D L^T of a positive definite matrix, made in place from `band[j, d]`, its entry (j + d, j).

    LAPACK's own solve divides at every row and runs its transposed pass by dot products. A unit diagonal,
    and a second copy of the factor laid out for that pass, take a third off the time.
    """

    def __init__(self, band: Floats) -> None:
        self._lower, info = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if info:
            raise ConvergenceError(NOT_DEFINITE)
        self._width, size = len(self._lower) - 1, len(band)
        inverse_root = 1 / self._lower[0]
        self._lower *= inverse_root
        self._inverse_pivot = inverse_root**2
        self._upper = np.zeros_like(self._lower)
        # Pieces that stay in the processor's cache, as each row is copied with a stride.
        for piece in batches(size, 1, 4096):
            for d in range(1, self._width + 1):
                row = self._upper[self._width - d, piece.start + d : piece.stop + d]
                row[:] = self._lower[d, piece][: len(row)]

    def solve(self, rhs: Floats) -> Floats:
        half = blas.dtbsv(self._width, self._lower, rhs.ravel(), lower=1, diag=1)
        half *= self._inverse_pivot
        return blas.dtbsv(self._width, self._upper, half, diag=1, overwrite_x=1).reshape(rhs.shape)


class BlockTridiagonal:
    """The factor of a positive definite matrix, given block rows (left block or None, diagonal block)."""

    def __init__(self, rows: Iterable[tuple[Floats | None, Floats]]) -> None:
        self.whiteners: list[Floats] = []
        self.links: list[Floats] = []
        for left, diagonal in rows:
            if left is not None:
                link = left @ self.whiteners[-1].T
                self.links.append(link)
                diagonal -= link @ link.T
            self.whiteners.append(whitener(diagonal))

    def solve(self, rhs: list[Floats]) -> list[Floats]:
        blocks: list[Floats] = []
        for i, block in enumerate(rhs):
            blocks.append(self.whiteners[i] @ (block - self.links[i - 1] @ blocks[-1] if i else block))
        for i in reversed(range(len(blocks))):
            if i < len(self.links):
                blocks[i] -= self.links[i].T @ blocks[i + 1]
            blocks[i] = self.whiteners[i].T @ blocks[i]
        return blocks

    def inverse_blocks(self) -> Iterable[tuple[int, Floats, Floats | None]]:
        """From the last i to the first: i, and the inverse's blocks (i, i) and (i + 1, i)."""
        diagonal = self.whiteners[-1].T @ self.whiteners[-1]
        yield len(self.links), diagonal, None
        for i in reversed(range(len(self.links))):
            step = self.links[i] @ self.whiteners[i]
            below = -(diagonal @ step)
            diagonal = self.whiteners[i].T @ self.whiteners[i] - step.T @ below
            yield i, diagonal, below

    @cached_property
    def _inverse_diagonal(self) -> list[Floats]:
        return [diagonal for _, diagonal, _ in self.inverse_blocks()][::-1]

    def inverse_quadratic(self, first: int, blocks: list[Floats]) -> Floats:
        """x^T A^-1 x for each column x that is zero outside these blocks, which begin at block `first`."""
        total, rest = np.zeros(blocks[0].shape[1]), blocks[0]
        for i, following in enumerate(blocks[1:], start=first):
            white = self.whiteners[i] @ rest
            total += np.einsum("ij,ij->j", white, white)
            rest = following - self.links[i] @ white
        return total + np.einsum("ij,ij->j", rest, self._inverse_diagonal[first + len(blocks) - 1] @ rest)
