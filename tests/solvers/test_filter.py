import numpy as np
import pytest

from bench import Samples
from bench.solvers import filter as stepwise
from bench.solvers.dynamics import Dynamics, Process, Term
from bench.solvers.kalman import Smoother, Timeline

N, RATES, RNG = 3, np.array([0.05, 1.0]), np.random.default_rng(0)
FACTOR, NOISE = RNG.normal(size=(2 * N, 2 * N)), np.array([0.1, 0.3, 0.02])
COVARIANCE = FACTOR @ FACTOR.T
SAMPLES = Samples(RNG.integers(0, N, 40), np.sort(RNG.uniform(0, 20, 40).round()), RNG.normal(size=40))


def filtered(covariance, scale, readout):
    steps, stationary = (
        stepwise.Steps.blank(SAMPLES.vertex.copy(), N, 2),
        covariance * stepwise.coupling(RATES, N),
    )
    steps.elapsed[:], steps.noise_factor[:] = np.diff(SAMPLES.time, prepend=-np.inf), 1.0
    steps.scale[:], steps.readout[:] = scale, readout
    mean, state_covariance, cross = np.zeros(2 * N), np.zeros((2 * N, 2 * N)), np.zeros(2 * N)
    for m, v in enumerate(SAMPLES.vertex):
        stepwise.advance(state_covariance, stationary, RATES, steps.scale[m], steps.elapsed[m])
        mean *= np.repeat(np.exp(-RATES * steps.elapsed[m]), N)
        stepwise.cross_covariance(state_covariance, steps.readout[m], v, cross)
        steps.error[m] = SAMPLES.value[m] - stepwise.read(mean, steps.readout[m], v)
        steps.variance[m] = stepwise.read(cross, steps.readout[m], v) + NOISE[v]
        stepwise.correct(mean, state_covariance, cross, steps.error[m], steps.variance[m])
        steps.gain[m] = cross / steps.variance[m]
    return steps


def log_likelihood(steps):
    return -np.sum(np.log(2 * np.pi * steps.variance) + steps.error**2 / steps.variance) / 2


def test_at_one_scale_the_likelihood_and_its_score_are_the_smoothers():
    dynamics, steps = Dynamics(tuple(map(Term, RATES))), filtered(COVARIANCE, 1.0, 1.0)
    process = Process(dynamics, COVARIANCE.reshape(2, N, 2, N))
    smoother = Smoother(process, Timeline(dynamics, SAMPLES, N), NOISE[SAMPLES.vertex])
    assert log_likelihood(steps) == pytest.approx(smoother.log_likelihood)
    for name, part in vars(stepwise.score(steps, RATES)).items():
        assert part == pytest.approx(vars(smoother.score())[name], abs=1e-8)


def test_under_drifting_scales_the_score_is_the_slope_of_the_likelihood():
    rng = np.random.default_rng(1)
    drift, direction = (rng.uniform(0.3, 3, (40, N)), rng.normal(size=(40, 2))), rng.normal(size=(6, 6))
    direction += direction.T
    found = stepwise.score(filtered(COVARIANCE, *drift), RATES)
    above, below = (log_likelihood(filtered(COVARIANCE + h * direction, *drift)) for h in (1e-6, -1e-6))
    assert np.vdot(found.seen - found.expected, direction) / 2 == pytest.approx(
        (above - below) / 2e-6, rel=1e-5
    )
