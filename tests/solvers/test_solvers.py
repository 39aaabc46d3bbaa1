"""Every solver against the textbook formulas, written out here with NumPy alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import ConvergenceError, Samples, TooLargeError, UnsupportedError, kernels
from bench.solvers import linalg
from bench.solvers.posterior import Posterior
from bench.solvers.problem import Problem


def textbook(problem, vertex, time):
    s, graph, kernel = problem.samples, problem.dense_graph, problem.time_kernel
    matrix = graph[np.ix_(s.vertex, s.vertex)] * kernel(s.time, s.time) + problem.mu * np.eye(len(s))
    cross = graph[np.ix_(vertex, s.vertex)] * kernel(time, s.time)
    weights = np.linalg.solve(matrix, cross.T)
    return s.value @ weights, graph[vertex, vertex] - np.einsum("ij,ji->i", cross, weights)


@st.composite
def problems(draw, time_kernel, on_grid=None, smallest_mu=-4):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, m = draw(st.integers(1, 8)), draw(st.sampled_from([1, 2, 15, 120, 300]))
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < draw(st.sampled_from([0, 0.3, 1]))), 1)
    matrix = kernels.Quadratic(draw(st.sampled_from([0, 1e-3, 0.1, 1]))).matrix(
        kernels.Spectrum(weights + weights.T)
    )
    time = rng.uniform(0, 40, m) + draw(st.sampled_from([0, 5000])) * (rng.random(m) < 0.5)
    if on_grid or draw(st.booleans()):
        time = time.round()
    origin = draw(st.sampled_from([0, 1.7e9]))
    value = draw(st.sampled_from([1e-6, 1, 1e6])) * (np.sin(time / 3) + rng.normal(0, 0.3, m))
    samples = Samples(rng.integers(0, max(n - 1, 1), m), origin + time, value)
    length, mu = 10 ** draw(st.floats(-1.5, 2.5)), 10 ** draw(st.floats(smallest_mu, 1))
    at = np.concatenate([time[:4], rng.uniform(-10, 50, 8), 40 + length * np.array([1, 3, 6]), [2500, 1e7]])
    return Problem(samples, matrix, time_kernel(length), mu), rng.integers(0, n, len(at)), origin + at


def check(solver, problem, vertex, time):
    mean, variance = textbook(problem, vertex, time)
    posterior = Posterior(problem, solver)
    assert np.abs(posterior.mean(vertex, time) - mean).max() <= 1e-6 * problem.scale
    found = posterior.variance(vertex, time)
    assert (found >= 0).all()
    assert (np.abs(found - variance) <= 1e-4 * problem.prior_variance(vertex, time)).all()


@pytest.mark.parametrize("solver", ["auto", "dense", "bumps", "banded"])
@settings(max_examples=120)
@given(problems(lambda length: kernels.Gaussian(2 * length**2)))
def test_gaussian_solvers_are_exact(solver, case):
    check(solver, *case)


@pytest.mark.parametrize("kernel", [kernels.Gaussian, kernels.Matern, kernels.Bandlimited])
@given(data=st.data())
def test_grid_solver_is_exact(kernel, data):
    check("grid", *data.draw(problems(kernel, on_grid=True, smallest_mu=-3)))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
@settings(max_examples=50)
@given(data=st.data())
def test_state_space_solver_is_exact(nu, data):
    check("state_space", *data.draw(problems(lambda length: kernels.Matern(length, nu))))


def scattered(m, n=5, kernel=None, mu=0.1):
    rng = np.random.default_rng(0)
    samples = Samples(rng.integers(0, n, m), rng.uniform(0, 100, m), rng.normal(size=m))
    matrix = kernels.Quadratic(0.05).matrix(kernels.Spectrum(np.eye(n, k=1) + np.eye(n, k=-1)))
    return Problem(samples, matrix, kernel or kernels.Gaussian(50.0), mu)


def test_the_solver_follows_the_structure():
    assert Posterior(scattered(20)).solver == "dense"
    assert Posterior(scattered(5000)).solver == "bumps"
    assert Posterior(scattered(5000, kernel=kernels.Gaussian(1e-8))).solver == "banded"
    assert Posterior(scattered(5000, kernel=kernels.Laplacian(3.0))).solver == "state_space"
    table = Samples.from_grid(np.random.default_rng(0).normal(size=(200, 30)))
    assert Posterior(Problem(table, np.eye(30), kernels.Bandlimited(0.2), 0.1)).solver == "grid"


def test_a_solver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(linalg, "MAX_ITERATIONS", 2)
    with pytest.raises(ConvergenceError, match="did not converge in 2 steps"):
        Posterior(scattered(2000), "bumps")
    assert Posterior(scattered(2000)).solver != "bumps"


def test_a_problem_beyond_memory_is_refused_before_allocating():
    with pytest.raises(TooLargeError, match="GB of memory"):
        Posterior(scattered(1_000_000), "dense")
    with pytest.raises(TooLargeError, match="too large"):
        Posterior(scattered(1_000_000, kernel=kernels.Bandlimited(1.0)))


def test_a_named_solver_must_suit_the_kernel():
    with pytest.raises(UnsupportedError, match="solver=bumps"):
        Posterior(scattered(10, kernel=kernels.Laplacian(1.0)), "bumps")


def test_bumps_stay_exact_on_bursts_of_samples_far_apart():
    rng = np.random.default_rng(0)
    for length in (10, 30, 50):
        time = rng.uniform(0, 40, 300) + 50_000 * (rng.random(300) < 0.5)
        samples = Samples(np.zeros(300, int), time, np.sin(time / 3) + rng.normal(0, 0.3, 300))
        problem = Problem(samples, np.eye(1), kernels.Gaussian(2 * length**2), 0.1)
        check("bumps", problem, np.zeros(50, int), np.linspace(-50, 150, 50))
