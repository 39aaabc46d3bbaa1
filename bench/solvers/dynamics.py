"""Time kernels as small linear systems, and their product with covariances between vertices."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from bench.samples import Floats

#: Smaller numbers would turn subnormal in single precision, which slows every later product a hundredfold.
NEGLIGIBLE = 1e-17


@dataclass(frozen=True)
class Term:
    """White noise through `order` first-order filters of one `rate`: Matern with nu = order - 1/2.

    With a `frequency` (radians per unit of time) the term is instead a damped oscillator of two states.
    """

    rate: float
    order: int = 1
    frequency: float = 0.0

    @property
    def drift(self) -> Floats:
        """F in dx = F x dt + noise. Noise enters the last state, and the first is the signal."""
        drift = self.rate * (np.eye(self.order, k=1) - np.eye(self.order))
        if self.frequency:
            drift[1, 0] = -(self.frequency**2) / self.rate
        return drift

    def first_row(self, lag: Floats) -> list[Floats]:
        """The first row of exp(F lag)."""
        x = np.minimum(self.rate * lag, 90.0)
        decay = np.exp(-x)
        if self.frequency:
            angle = self.frequency * lag
            return [decay * np.cos(angle), decay * np.sin(angle) * (self.rate / self.frequency)]
        return [decay, *(decay * x**j / math.factorial(j) for j in range(1, self.order))]


@dataclass(frozen=True)
class Dynamics:
    """Several terms side by side. The signal is the sum of their first states."""

    terms: tuple[Term, ...]

    @cached_property
    def starts(self) -> list[int]:
        return np.cumsum([0, *(term.order for term in self.terms)]).tolist()

    @property
    def size(self) -> int:
        return self.starts[-1]

    def readout(self, lag: Floats) -> Floats:
        """(..., size): what each state contributes to the signal `lag` later."""
        return np.stack([entry for term in self.terms for entry in term.first_row(lag)], axis=-1)

    def transition(self, lag: Floats) -> Floats:
        """(len(lag), size, size): exp(F lag)."""
        row, matrix = self.readout(lag), np.zeros((len(lag), self.size, self.size))
        for term, start in zip(self.terms, self.starts, strict=False):
            stop = start + term.order
            for i in range(term.order):
                matrix[:, start + i, start + i : stop] = row[:, start : stop - i]
            if term.frequency:
                matrix[:, start + 1, start] = -((term.frequency / term.rate) ** 2) * row[:, start + 1]
        return matrix

    @cached_property
    def response(self) -> Floats:
        """(size, terms, terms): the stationary covariance of each state with the signal, for unit
        covariance between the noise of terms c and d. Each term alone has a signal of variance 1."""
        covariance, scale = self._stationary
        return covariance[:, self.starts[:-1]].sum(axis=1) / scale

    @cached_property
    def shared_covariance(self) -> Floats:
        """(size, size): that of the stationary states, if one and the same noise drives every term."""
        covariance, scale = self._stationary
        return (covariance / scale).sum(axis=(2, 3))

    @cached_property
    def _stationary(self) -> tuple[Floats, Floats]:
        """The (size, size, terms, terms) covariance of the states, and the products of the signals' stds."""
        k, count = self.size, len(self.terms)
        drift = block_diag(*(term.drift for term in self.terms))
        lyapunov = np.kron(drift, np.eye(k)) + np.kron(np.eye(k), drift)
        inputs, outputs = np.array(self.starts[1:]) - 1, self.starts[:-1]
        noise = np.eye(k * k)[:, (inputs[:, None] * k + inputs).ravel()]
        covariance = -np.linalg.solve(lyapunov, noise).reshape(k, k, count, count)
        std = np.sqrt([covariance[state, state, c, c] for c, state in enumerate(outputs)])
        return covariance, np.outer(std, std)


@dataclass(frozen=True, eq=False)
class Process:
    """A Gaussian process on the graph that is a sum of terms.

    `covariance[c, u, d, v]` couples term c at vertex u with term d at vertex v. When it is zero for
    c != d, the kernel is the sum of covariance[c, :, c, :] times term c's time kernel. Coupling
    different terms lets one vertex lead another.
    """

    dynamics: Dynamics
    covariance: Floats

    @property
    def n_vertices(self) -> int:
        return int(self.covariance.shape[1])

    @cached_property
    def loading(self) -> Floats:
        """loading[v, a, u]: the covariance of the signal at v with state a at u, at one moment."""
        return np.ascontiguousarray(
            np.tensordot(self.dynamics.response, self.covariance, ([1, 2], [0, 2])).transpose(2, 0, 1)
        )

    @cached_property
    def variance(self) -> Floats:
        return np.einsum("vav->v", self.loading[:, self.dynamics.starts[:-1]])
