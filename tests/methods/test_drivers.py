import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bench import InputError, Metadata, Samples, UnsupportedError
from bench.methods import Auto, Drivers, Regression
from bench.methods.drivers.carry import Carry
from bench.methods.drivers.memory import Record
from bench.testing import check_imputer

STEPS = np.arange(2400.0)
LATE = STEPS[1800:]


def weather(seed, count=2):
    return lfilter([0.7], [1, -0.7], np.random.default_rng(seed).normal(size=(len(STEPS), count)), axis=0)


def remembered(x, half_life):
    kept = 0.5 ** (1 / half_life)
    means = lfilter([1 - kept], [1, -kept], x)
    return means / means.std()


def well(drivers):
    """It fills with the one, dries with the other, and overflows."""
    level = np.minimum(remembered(drivers[:, 0], 9) - remembered(drivers[:, 1], 3), 0.3)
    return level + 0.05 * np.random.default_rng(1).normal(size=len(level))


def with_dead_end(target, drivers):
    return Samples.from_grid(np.column_stack([np.where(LATE[0] > STEPS, target, np.nan), drivers]))


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


@pytest.fixture(scope="module")
def fitted():
    drivers = weather(0)
    return Drivers().fit(with_dead_end(well(drivers), drivers)), well(drivers)[1800:], drivers


def test_it_keeps_the_contract():
    check_imputer(Drivers)


def test_it_follows_a_nonlinear_memory_to_the_end_of_the_record(fitted):
    model, truth, drivers = fitted
    mean, std = model.predict(0, LATE, return_std=True)
    plain = Regression().fit(with_dead_end(well(drivers), drivers)).predict(0, LATE)
    assert rmse(mean, truth) < 0.15 * truth.std() < 0.25 * rmse(plain, truth)
    assert (
        0.82 < np.mean(np.abs(mean - truth) < 1.645 * np.sqrt(std**2 + model.noise_variance(0, LATE))) < 0.97
    )


def test_it_is_saved_without_pickle_and_loads_without_learning(fitted, tmp_path, monkeypatch):
    model = fitted[0]
    model.save(tmp_path / "model")
    monkeypatch.delattr("bench.methods.drivers.model.SeriesModel.fit")
    loaded = Drivers.load(tmp_path / "model")
    np.testing.assert_allclose(loaded.predict(0, LATE, True), model.predict(0, LATE, True), rtol=1e-12)
    with pytest.raises(InputError, match="a model of drivers, not of auto"):
        Auto.load(tmp_path / "model")


def test_auto_gives_it_the_weight_where_it_is_best(fitted, monkeypatch):
    monkeypatch.setattr("bench.tuning.folds._MOST_COMPARISON_FOLDS", 1)
    _, truth, drivers = fitted
    model = Auto(minutes=0.2).fit(with_dead_end(well(drivers), drivers))
    assert model.details()["weights"]["drivers"] > 0.9
    assert rmse(model.predict(0, LATE), truth) < 0.17 * truth.std()


def test_it_finds_its_drivers_among_hundreds():
    drivers = weather(2, 300)
    target = remembered(drivers[:, 17], 9) + 0.5 * drivers[:, 250]
    model = Drivers(nonlinear=0).fit(with_dead_end(target, drivers))
    assert rmse(model.predict(0, LATE), target[1800:]) < 0.05
    assert {18, 251} <= set(model.details()["drivers"]["0"])


def test_a_series_that_is_lost_with_it_is_no_driver():
    drivers = weather(3, 1)
    target = remembered(drivers[:, 0], 3) + 0.3 * weather(4, 1)[:, 0]
    twin = np.where(LATE[0] > STEPS, target, np.nan)
    model = Drivers(nonlinear=0).fit(with_dead_end(target, np.column_stack([drivers, twin])))
    assert rmse(model.predict(0, LATE), target[1800:]) < 0.35
    assert model.details()["drivers"]["0"] == [1]


def test_a_driver_that_is_out_is_told_from_the_others_and_widens_the_error_bars():
    first, other = weather(5).T
    drivers = np.column_stack([first, first + 0.3 * other])
    drivers[2000:2100, 0] = np.nan
    model = Drivers(nonlinear=0).fit(with_dead_end(first, drivers))
    (mean, std), usual = model.predict(0, STEPS[2010:2090], True), model.predict(0, STEPS[2200:], True)[1]
    assert rmse(mean, first[2010:2090]) < 1.15 * rmse(drivers[2010:2090, 1] / 1.09, first[2010:2090])
    assert (
        std.mean() == pytest.approx(rmse(mean, first[2010:2090]), rel=0.35) and usual.max() < 0.2 * std.min()
    )


def test_a_daily_total_is_told_from_hourly_drivers():
    rain = np.random.default_rng(6).exponential(size=(400, 24))
    days, totals = 24.0 * np.arange(400), rain.sum(axis=1)
    samples = Samples(
        np.repeat([0, 1], [300, rain.size]),
        np.r_[days[:300] + 23, : rain.size],
        np.r_[totals[:300], rain.ravel()],
    )
    assert rmse(Drivers().fit(samples).predict(0, days[300:] + 23), totals[300:]) < 0.55 * totals.std()


def test_one_window_is_refused():
    model = Drivers()
    model.metadata = Metadata(window=24)
    with pytest.raises(UnsupportedError, match="one window"):
        model.tune(Samples.from_grid(weather(0)), None)


def test_running_means_match_a_recursion_by_hand():
    record = Record.of(Samples([0, 0, 0], [0.0, 1.0, 3.0], [4.0, 0.0, 8.0]), 1)
    present, mean = record.features(np.array([0]), np.array([1.0]), record.moments)[:, :, 0].T
    first = 4 * (1 - 0.5**1.5)  # The usual interval is 1.5, and what came before counts as 0.
    assert present.tolist() == [4, 0, 8] and mean == pytest.approx([first, first / 2, first / 8 + 6])


@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(1, 4))
def test_the_carried_residual_is_the_dense_posterior_mean(seed, count, n_scales):
    rng = np.random.default_rng(seed)
    known, time, residual = (
        np.sort(rng.uniform(0, 50, count)),
        rng.uniform(-10, 60, 20),
        rng.normal(size=count),
    )
    shares = rng.dirichlet(np.full(n_scales + 1, 3.0))
    carry = Carry(10 ** rng.uniform(-2, 0.5, n_scales), shares[1:], shares[0])

    def kernel(a, b):
        return np.exp(-np.abs(a[:, None] - b)[..., None] * carry.rates) @ carry.variances

    weights = np.linalg.solve(kernel(known, known) + carry.noise * np.eye(count), kernel(known, time))
    mean, variance = carry.at(known, residual, time)
    assert mean == pytest.approx(residual @ weights, abs=1e-6)
    exact = 1 - np.sum(weights * kernel(known, time), axis=0)
    assert (variance >= exact - 1e-9).all() and (count > 1 or variance == pytest.approx(exact))


def test_the_time_scale_of_a_residual_is_found():
    rng = np.random.default_rng(0)
    slow = lfilter([np.sqrt(1 - np.exp(-2 / 16))], [1, -np.exp(-1 / 16)], rng.normal(size=20_000))
    carry = Carry.fit(np.arange(20_000.0), 0.8 * slow + 0.6 * rng.normal(size=20_000))
    assert carry.noise == pytest.approx(0.36, abs=0.05) and carry.rates[carry.variances.argmax()] == 1 / 16


@pytest.mark.parametrize("jitter", [0.0, 0.2])
def test_a_reading_that_it_was_tuned_on_does_not_flatter_its_error(jitter):
    """So `auto` may tune it once, on the samples that it is then judged on."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 9))
    table[:, 0] = np.sin(2 * table[:, 1]) + 0.5 * rng.normal(size=600)
    grid = Samples.from_grid(table)
    samples = Samples(grid.vertex, grid.time + jitter * rng.random(len(grid)), grid.value)
    held = (grid.vertex == 0) & (grid.time // 10 % 4 == 1)
    estimate = Drivers().tune(samples, None).fit(samples[~held]).predict(0, samples.time[held])
    noise = (table[:, 0] - np.sin(2 * table[:, 1]))[grid.time[held].astype(int)]
    assert abs(np.corrcoef(estimate, noise)[0, 1]) < 0.2  # Chance gives 0.08.


def test_a_long_record_is_learned_from_a_part_and_answered_in_batches(monkeypatch):
    drivers = weather(0)
    samples, truth = with_dead_end(well(drivers), drivers), well(drivers)[1800:]
    whole = Drivers(nonlinear=0).fit(samples)
    expected = whole.predict(0, STEPS, return_std=True)
    monkeypatch.setattr("bench.methods.drivers.model._MOST_AT_ONCE", 500)
    monkeypatch.setattr("bench.methods.drivers.model._MOST_LESSONS", 500)
    np.testing.assert_allclose(
        whole.predict(0, STEPS[::-1], return_std=True), np.flip(expected, 1), atol=1e-9
    )
    part = Drivers(nonlinear=0).fit(samples).predict(0, LATE)
    assert rmse(part, truth) < 1.1 * rmse(expected[0][1800:], truth)
