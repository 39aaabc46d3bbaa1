"""What the compiled filter reads and writes, for N vertices and k terms. All is in standard scores."""

import math
from typing import NamedTuple

import numpy as np

from bench.samples import Floats


class Kernel(NamedTuple):
    """The signal at v is the sum over terms c of cos(frequency[c] t - phase[c]) x[c, v].

    Each x[c, v] decays at rates[c]. Term 0 is the slowest, and serves as the vertex's level.
    """

    rates: Floats
    frequency: Floats
    phase: Floats
    #: (k N, k N): the covariance of x.
    stationary: Floats
    #: (N,) the variance of a reading's noise.
    noise: Floats
    #: (N,) the doubt about the level of a vertex that had no samples to learn from.
    level_variance: Floats
    #: (N, N): the covariance of the signal's changes over the usual time between readings.
    step_covariance: Floats
    #: (N,) a counter's mean rise in a unit of time, and 0 at any other vertex.
    usual_slope: Floats


class Adaptation(NamedTuple):
    """How far one sample moves each logarithm in `State`. By default nothing adapts."""

    shared_pace: float = 0.0
    own_pace: float = 0.0
    counter_pace: float = 0.0
    balance_pace: float = 0.0
    #: An error of more standard deviations than this is a jump or a spike.
    surprise: float = math.inf
    #: Whether the level stays where it is, or returns slowly to the vertex's mean.
    level_stays: bool = False


#: The entries of `State.shared`.
(
    TIME,  # of the latest sample
    LOG_VARIANCE,  # a factor on every variance, which leaves the estimates as they are
    LOG_WIDTH,  # a further one, with which 90% intervals cover 90%
    LOG_BALANCE,  # a factor on the variance of the signal's changes alone
    MEAN_SQUARE_TRACE,  # of `State.trace`, over recent samples
    SURPRISES,  # how many of the latest samples in a row were surprises
    LAST_SURPRISED,  # the vertex of the last of them
    LEAST_SURPRISE,  # the smallest of their squared errors, in variances
) = range(8)


class State(NamedTuple):
    mean: Floats  # (k N,)
    covariance: Floats  # (k N, k N), of which the lower triangle counts
    #: (N,) the logarithm of each vertex's own factor on its variance.
    log_own: Floats
    #: (N,) how far the vertex's own recent errors have moved its estimate, in standard deviations.
    trace: Floats
    #: (N,) the error of the vertex's latest sample if that was a fault, and otherwise 0.
    fault: Floats
    #: (N,) the samples taken in.
    n_samples: Floats
    shared: Floats

    @classmethod
    def start(cls, kernel: Kernel) -> "State":
        size, shared = len(kernel.stationary), np.zeros(LEAST_SURPRISE + 1)
        shared[TIME] = -math.inf
        log_own, trace, fault, n_samples = np.zeros((4, len(kernel.noise)))
        return cls(np.zeros(size), np.zeros((size, size)), log_own, trace, fault, n_samples, shared)

    def copy(self) -> "State":
        return State._make(part.copy() for part in self)
