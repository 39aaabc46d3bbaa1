"""The state-space model against dense Gaussian formulas built from SciPy's expm and Lyapunov solver."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

from bench import Samples, kernels
from bench.solvers import kalman, sweep
from bench.solvers.dynamics import Dynamics, Process, Term
from bench.solvers.kalman import Smoother, Timeline
from bench.solvers.simulation import posterior_errors

N = 3
TERMS = [Term(0.05), Term(0.8, 2), Term(0.3, 3), Term(0.1, 2, frequency=1.3)]


def dense_covariance(terms, covariance, vertex, time):
    drift = np.kron(block_diag(*(term.drift for term in terms)), np.eye(N))
    inputs = []
    for term in terms:
        last = np.eye(term.order)[:, -1:]
        inputs.append(last / np.sqrt(solve_continuous_lyapunov(term.drift, -last @ last.T)[0, 0]))
    inputs = np.kron(block_diag(*inputs), np.eye(N))
    stationary = solve_continuous_lyapunov(drift, -inputs @ covariance @ inputs.T)
    readout = np.kron(np.concatenate([np.eye(term.order)[0] for term in terms]), np.eye(N))
    lag = time[:, None] - time
    lags, which = np.unique(np.abs(lag), return_inverse=True)
    at_lag = np.array([readout @ expm(drift * one) @ stationary @ readout.T for one in lags])
    u, v = vertex[:, None], vertex[None, :]
    return np.where(lag >= 0, at_lag[which, u, v], at_lag[which, v, u])


def make(seed, terms, m=130, ticks=4):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(len(terms) * N,) * 2)
    samples = Samples(
        rng.integers(0, N, m), rng.integers(0, 40 * ticks, m) / ticks, rng.normal(size=m)
    ).sorted()
    if ticks == 1:  # a grid with no cell twice, which has its own arithmetic
        samples = samples[np.unique(samples.time * N + samples.vertex, return_index=True)[1]]
    return rng, factor @ factor.T, samples, rng.uniform(0.05, 0.5, len(samples))


def in_chunks(process, samples, noise):
    return Smoother(process, Timeline(process.dynamics, samples, N), noise)


@pytest.fixture(scope="module", autouse=True)
def short_stretches():
    """So that a sweep crosses their ends, and works out again what it has not kept."""
    with patch.multiple(sweep, _STRETCH=48, _MOST_KEPT=1):
        yield


both_smoothers = pytest.mark.parametrize("kind", [in_chunks, sweep.Sweep])


def smoother(terms, covariance, samples, noise, kind=in_chunks):
    dynamics = Dynamics(tuple(terms))
    process = Process(dynamics, covariance.reshape(len(terms), N, len(terms), N))
    return kind(process, samples, noise)


@both_smoothers
@settings(max_examples=10)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True),
    st.sampled_from([1, 4, 16]),
)
def test_mean_variance_and_likelihood_match_the_dense_ones(kind, seed, terms, ticks):
    rng, covariance, samples, noise = make(seed, terms, ticks=ticks)
    vertex, time, m = rng.integers(0, N, 30), rng.integers(-40, 400, 30) / 8, len(samples)
    joint = dense_covariance(
        terms, covariance, np.append(samples.vertex, vertex), np.append(samples.time, time)
    )
    matrix, cross = joint[:m, :m] + np.diag(noise), joint[m:, :m]
    fast = smoother(terms, covariance, samples, noise, kind)
    assert fast.mean(vertex, time) == pytest.approx(cross @ np.linalg.solve(matrix, samples.value), abs=1e-8)
    assert fast.explained(vertex, time) == pytest.approx(
        np.diag(cross @ np.linalg.solve(matrix, cross.T)), abs=1e-8
    )
    assert fast.process.variance[vertex] == pytest.approx(np.diag(joint)[m:])
    assert fast.log_likelihood == pytest.approx(multivariate_normal(cov=matrix).logpdf(samples.value))


def test_uncoupled_terms_are_a_sum_of_graph_times_matern_kernels():
    _, covariance, s, noise = make(0, TERMS[:2])
    slow, fast = covariance[:N, :N], covariance[N:, N:]
    pairs = np.ix_(s.vertex, s.vertex)
    matrix = slow[pairs] * kernels.Laplacian(20.0)(s.time, s.time)
    matrix += fast[pairs] * kernels.Matern(np.sqrt(3) / 0.8)(s.time, s.time) + np.diag(noise)
    found = smoother(TERMS[:2], block_diag(slow, fast), s, noise).log_likelihood
    assert found == pytest.approx(multivariate_normal(cov=matrix).logpdf(s.value))


@both_smoothers
@pytest.mark.parametrize("ticks", [1, 4, 1000])
def test_the_score_is_the_gradient_of_the_likelihood(kind, ticks):
    rng, covariance, samples, noise = make(1, TERMS, 200, ticks)
    result = smoother(TERMS, covariance, samples, noise, kind).score()
    change, more_noise = rng.normal(size=covariance.shape), rng.normal(size=N)
    change += change.T
    up, down = (
        smoother(
            TERMS, covariance + h * change, samples, noise + h * more_noise[samples.vertex]
        ).log_likelihood
        for h in (1e-6, -1e-6)
    )
    slope = (
        np.vdot(result.seen - result.expected, change)
        + (result.noise_seen - result.noise_expected) @ more_noise
    )
    assert slope / 2 == pytest.approx((up - down) / 2e-6, rel=1e-5)
    assert min(np.linalg.eigvalsh(part)[0] for part in (result.seen, result.expected)) > -1e-9


def test_a_later_variance_reruns_only_its_own_stretch(monkeypatch):
    rng, covariance, samples, noise = make(2, TERMS[:2], m=900)
    vertex, time = rng.integers(0, N, 40), rng.uniform(-1, 41, 40)
    whole = smoother(TERMS[:2], covariance, samples, noise).explained(vertex, time)
    monkeypatch.setattr(kalman, "_STRETCH", 2)
    fast = smoother(TERMS[:2], covariance, samples, noise)
    assert [fast.explained(vertex[[i]], time[[i]])[0] for i in range(40)] == pytest.approx(whole)
    steps, back = [], fast._back
    monkeypatch.setattr(fast, "_back", lambda i, information: steps.append(i) or back(i, information))
    fast.explained(vertex[:1], np.zeros(1))
    assert steps == [1, 0]


@both_smoothers
@settings(max_examples=4)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True),
    st.sampled_from([1, 16]),
)
def test_drawn_errors_have_the_dense_posteriors_covariance(kind, seed, terms, ticks):
    rng, covariance, samples, noise = make(seed, terms, m=80, ticks=ticks)
    vertex, time, m = rng.integers(0, N, 14), np.append(rng.integers(80, 110, 12) / 8, [-3, 44]), len(samples)
    joint = dense_covariance(
        terms, covariance, np.append(samples.vertex, vertex), np.append(samples.time, time)
    )
    exact = joint[m:, m:] - joint[m:, :m] @ np.linalg.solve(joint[:m, :m] + np.diag(noise), joint[:m, m:])
    errors = posterior_errors(smoother(terms, covariance, samples, noise, kind), vertex, time, 4000, rng)
    size = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    # An entry's standard error is at most sqrt(2 / 4000) = 0.022.
    assert errors @ errors.T / 4000 / size == pytest.approx(exact / size, abs=0.1)


def test_a_sweep_takes_many_samples_at_one_moment_and_any_order_of_queries():
    rng, covariance, samples, noise = make(3, TERMS[:2], m=300)
    crowded = Samples(samples.vertex, samples.time // 8, samples.value)
    chunked, swept = (
        smoother(TERMS[:2], covariance, crowded, noise, kind) for kind in (in_chunks, sweep.Sweep)
    )
    vertex, time = rng.integers(0, N, 20), rng.integers(-2, 12, 20) / 2
    assert swept.mean(vertex, time) == pytest.approx(chunked.mean(vertex, time))
    one_by_one = [swept.explained(vertex[[i]], time[[i]])[0] for i in range(20)]
    assert one_by_one == pytest.approx(chunked.explained(vertex, time))


@pytest.mark.parametrize("terms", [[Term(1e-3), Term(0.1, 2, 1.3), Term(0.8, 2)], [Term(0.3, 5)]])
def test_a_sweep_in_single_precision_stays_with_the_exact_smoother_on_a_long_wide_table(terms, monkeypatch):
    """A moment has more samples than enter at once, and the states are no multiple of any band."""
    monkeypatch.setattr(sweep, "_STRETCH", 4096)
    rng, n = np.random.default_rng(0), 111
    factor = rng.normal(size=(len(terms) * n, 30)) / 30**0.5
    covariance = factor @ factor.T + 0.05 * np.eye(len(factor))
    process = Process(Dynamics(tuple(terms)), covariance.reshape(len(terms), n, len(terms), n))
    hidden = rng.random((80, n)) < 0.05
    samples = Samples.from_grid(np.where(hidden, np.nan, rng.normal(size=hidden.shape)))
    (step, vertex), noise = np.nonzero(hidden), np.full(len(samples), 0.01)
    exact = Smoother(process, Timeline(process.dynamics, samples, n), noise)
    swept = sweep.Sweep(process, samples, noise, np.float32)
    assert swept.mean(vertex, 1.0 * step) == pytest.approx(exact.mean(vertex, 1.0 * step), abs=5e-3)
    assert swept.explained(vertex, 1.0 * step) == pytest.approx(exact.explained(vertex, 1.0 * step), abs=1e-4)
    expected = exact.score().expected
    assert np.abs(swept.score().expected - expected).max() < 1e-3 * np.abs(expected).max()
