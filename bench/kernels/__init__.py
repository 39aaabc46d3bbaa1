"""The two factors of the product kernel k((u, s), (v, t)) = K_G[u, v] k_T(s, t)."""

from bench.kernels.graph import (
    Diffusion,
    GraphKernel,
    Identity,
    Quadratic,
    Regularized,
    Sobolev,
    Spectral,
    Spectrum,
    SquaredLinear,
)
from bench.kernels.time import Bandlimited, Gaussian, Laplacian, Matern, TimeKernel

__all__ = [
    "Bandlimited",
    "Diffusion",
    "Gaussian",
    "GraphKernel",
    "Identity",
    "Laplacian",
    "Matern",
    "Quadratic",
    "Regularized",
    "Sobolev",
    "Spectral",
    "Spectrum",
    "SquaredLinear",
    "TimeKernel",
]
