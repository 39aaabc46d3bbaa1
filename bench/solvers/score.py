"""The gradient of a state-space model's log likelihood, which a smoother finds in one backward pass.

For y ~ N(0, K + noise) it is tr((c c^T - (K + noise)^-1) dK) / 2, with c = (K + noise)^-1 y (Rasmussen and
Williams, Gaussian Processes for Machine Learning, 2006, equation 5.9). K is linear in `Process.covariance`.
"""

from dataclasses import dataclass

import numpy as np

from bench.samples import Floats, Ints
from bench.solvers.dynamics import Process


@dataclass(frozen=True)
class Score:
    """`seen` and `expected` are the parts c c^T and (K + noise)^-1, carried over to `Process.covariance`.

    `noise_seen` and `noise_expected` are the same for each vertex's noise variance. The scores of
    independent stretches of samples add up.
    """

    seen: Floats
    expected: Floats
    noise_seen: Floats
    noise_expected: Floats

    def __add__(self, other: "Score") -> "Score":
        return Score(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @classmethod
    def of(cls, process: Process, in_loading: Floats, vertex: Ints, c: Floats, diagonal: Floats) -> "Score":
        """From the two parts in `Process.loading`, and each sample's entries of c and (K + noise)^-1."""
        n = process.n_vertices
        halves = np.einsum("acd,pvau->pcudv", process.dynamics.response, in_loading, optimize=True)
        size = len(process.dynamics.terms) * n
        seen, expected = (half + half.T for half in halves.reshape(2, size, size))
        return cls(seen, expected, *(np.bincount(vertex, part, n).astype(float) for part in (c**2, diagonal)))
