"""MICE, kriging and LRTC against independent solutions, and on signals whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from bench import InputError, Samples, UnsupportedError
from bench.metadata import Metadata
from bench.methods import LRTC, MICE, Kriging, Linear, Mean
from bench.methods.baselines import chained, kriging
from bench.methods.baselines.variogram import CORRELATIONS, Variogram
from bench.testing import check_imputer
from bench.tuning.periods import find_period

SEEDS = st.integers(0, 1000)


def told(method, **metadata):
    method.metadata = Metadata(**metadata)
    return method


def gappy(table, share=0.3, seed=0):
    return np.where(np.random.default_rng(seed).random(table.shape) < share, np.nan, table)


def filled(method, table, times=None, **options):
    """The method's estimates at the gaps of the table."""
    times = np.arange(len(table)) if times is None else times
    step, vertex = np.nonzero(np.isnan(table))
    graph = np.zeros((table.shape[1],) * 2)
    return method.fit(Samples.from_grid(table, times), graph).predict(vertex, times[step], **options)


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def mixed(steps, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 0.1, (steps, 6)) + rng.normal(size=(steps, 2)) @ [
        [1, 2, -1, 1, 0, 3],
        [1, -1, 2, 0, 1, 1],
    ]


def field(steps=150, sensors=40):
    rng = np.random.default_rng(0)
    coords = rng.random((sensors, 2))
    covariance = 4 * np.exp(-3 * cdist(coords, coords) / 0.6) + 0.2 * np.eye(sensors)
    return coords, covariance, rng.multivariate_normal(np.zeros(sensors), covariance, steps)


def cycles(period=12, count=20):
    rng = np.random.default_rng(0)
    profile = 2 + rng.random(period)
    return np.outer(np.outer(1 + 0.2 * rng.random(count), profile), 1 + rng.random(10))


@pytest.mark.parametrize(
    "factory", [MICE, lambda: LRTC(period=8), lambda: told(Kriging(), coords=np.arange(5.0)[:, None])]
)
@pytest.mark.filterwarnings("error")
def test_they_conform(factory):
    check_imputer(factory)


@pytest.mark.parametrize("method", [Linear, Mean])
def test_a_silent_vertex_takes_the_level_of_its_own_variable(method):
    samples, graph = Samples([0, 1], [0, 0], [20.0, 1000.0]), np.zeros((4, 4))
    assert told(method(), variable=[0, 1, 0, 1]).fit(samples, graph).predict([2, 3], 0).tolist() == [20, 1000]
    assert told(method(), standardized=True).fit(samples, graph).predict([2, 3], 0).tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore")
def test_the_chain_is_scikit_learns_default_imputer():
    train, test = gappy(mixed(200, 0)), gappy(mixed(50, 1), seed=1)
    train -= np.nanmean(train, axis=0)
    expected = IterativeImputer(max_iter=4, tol=0).fit(train).transform(test)
    *_, found = chained.learn(train, 4, 5).rounds(test)
    assert found == pytest.approx(expected, abs=1e-3)


def test_mice_fills_one_moment_from_what_it_learned_in_tuning():
    method, truth = MICE().tune(Samples.from_grid(gappy(mixed(300, 0), 0.1)), None), mixed(1, 5)
    assert filled(method, np.where(np.arange(6) == 1, np.nan, truth)) == pytest.approx(truth[0, 1], abs=0.4)


def test_mice_draws_lines_where_it_has_nothing_to_regress_on():
    table = np.array([[1.0, 7.0], [np.nan, np.nan], [3.0, 7.0]])
    assert filled(MICE(), table) == pytest.approx([2, 7])


@given(SEEDS, st.sampled_from(list(CORRELATIONS)))
def test_kriging_solves_the_textbook_equations(seed, model):
    rng, variogram = np.random.default_rng(seed), Variogram(model, 0.1, 2.0, 0.7)
    places, values = rng.random((7, 2)), rng.normal(size=7)
    gamma = (0.1 + 2 * (1 - CORRELATIONS[model](cdist(places, places) / 0.7))) * (1 - np.eye(7))
    system = np.block([[gamma[1:, 1:], np.ones((6, 1))], [np.ones((1, 6)), 0]])
    weights = np.linalg.solve(system, right := np.append(gamma[0, 1:], 1))
    mean, variance = weights[:6] @ values[1:], weights @ right
    assert np.ravel(variogram.krige(places[1:], values[1:], places[:1])) == pytest.approx(
        [mean, variance - 0.1]
    )
    assert np.array(variogram.leave_one_out(places, values))[:, 0] == pytest.approx(
        [values[0] - mean, variance]
    )


@pytest.mark.parametrize("most_sensors", [500, 35])
def test_kriging_is_nearly_as_good_as_knowing_the_covariance(most_sensors, monkeypatch):
    monkeypatch.setattr(kriging, "_MOST_SENSORS", most_sensors)
    coords, covariance, truth = field(sensors=60)
    table, method = gappy(truth), told(Kriging(), coords=coords)
    gaps = np.isnan(table)
    best = [
        covariance[np.ix_(gap, ~gap)] @ np.linalg.solve(covariance[np.ix_(~gap, ~gap)], row[~gap])
        for row, gap in zip(table, gaps, strict=True)
    ]
    mean, std = filled(method, table, return_std=True)
    assert rmse(mean, truth[gaps]) < 1.05 * rmse(np.concatenate(best), truth[gaps])
    spread = np.sqrt(std**2 + method.noise_variance(np.nonzero(gaps)[1], 0))
    assert np.mean(np.abs(mean - truth[gaps]) < 1.645 * spread) == pytest.approx(0.9, abs=0.04)


def test_kriging_keeps_variables_apart_and_finds_the_sensors_own_levels():
    coords, _, truth = field()
    table, offsets = gappy(truth), np.random.default_rng(1).normal(1000, 50, 40)
    both = np.hstack([table, 3 * table + offsets])
    method = told(Kriging(), coords=np.vstack([coords, coords]), variable=np.repeat([0, 1], 40))
    estimate, gaps = both.copy(), np.isnan(table)
    estimate[np.isnan(both)] = filled(method, both)
    alone = filled(told(Kriging(), coords=coords), table)
    assert estimate[:, :40][gaps] == pytest.approx(alone)
    assert rmse(((estimate[:, 40:] - offsets) / 3)[gaps], truth[gaps]) < 1.05 * rmse(alone, truth[gaps])


def test_kriging_survives_sensors_in_one_place_and_constant_readings():
    table = gappy(np.full((20, 3), 5.0))
    assert filled(told(Kriging(), coords=np.zeros((3, 2))), table) == pytest.approx(5)


def test_kriging_is_skipped_without_coordinates():
    with pytest.raises(UnsupportedError, match="coordinates"):
        Kriging().tune(Samples.from_grid(mixed(9, 0)), None)


@pytest.mark.parametrize(("level", "scale"), [(0, 1), (0, 1e-4), (0, 1e6), (273, 1)])
def test_lrtc_completes_a_tensor_of_low_rank_in_any_unit(level, scale):
    truth, method = cycles(), LRTC()
    table = gappy(truth, 0.4)
    table[30:34] = np.nan
    estimate = (filled(method, level + scale * table) - level) / scale
    assert rmse(estimate, truth[np.isnan(table)]) < 0.1 * rmse(
        filled(Linear(), table), truth[np.isnan(table)]
    )
    assert method.details()["period"] == 12


def test_lrtc_leaves_out_the_nights():
    table, steps = gappy(cycles()), np.arange(240)
    hours = 6 + steps // 12 * 24 + steps % 12
    assert filled(told(LRTC(), time_unit=3600), table, hours) == pytest.approx(filled(LRTC(12), table))


@given(SEEDS, st.integers(4, 40))
def test_a_period_is_found_in_a_noisy_cycle_and_not_in_noise(seed, period):
    rng = np.random.default_rng(seed)
    noise, wave = (
        rng.normal(size=(400, 8)),
        np.sin(2 * np.pi * np.arange(400)[:, None] / period + np.arange(8)),
    )
    assert find_period(gappy(wave + 0.1 * noise), 1, Metadata()) == period
    for memory in (0, 0.9, 1):
        assert find_period(gappy(lfilter([1], [1, -memory], noise, axis=0)), 1, Metadata()) is None


def test_lrtc_says_why_it_cannot_fold_time():
    samples = Samples.from_grid(mixed(100, 0))
    with pytest.raises(UnsupportedError, match="no period"):
        LRTC().fit(samples)
    with pytest.raises(UnsupportedError, match="two cycles"):
        LRTC(period=200).fit(samples)
    with pytest.raises(InputError, match="whole steps"):
        LRTC(period=2.5).fit(samples)
