"""Gaps that are not spread evenly, such as those of one dead sensor."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.linear_model import RidgeCV

from bench import Samples
from bench.data import us_weather
from bench.impute import impute
from bench.methods import KRRLearned


def assert_in_own_units(estimate, gappy, truth):
    """The series lie within about two units of their level, and their noise is a fifth of one."""
    unit = np.diff(truth, axis=0).std(axis=0) / (0.2 * np.sqrt(2))
    assert (np.abs(estimate - truth) < 6 * unit)[np.isnan(gappy)].all()


@pytest.mark.parametrize(
    ("method", "examples"), [("auto", 8), ("gtrss", 15), ("regression", 40), ("mice", 15)]
)
def test_no_estimate_is_in_another_series_units(uneven_table, method, examples):
    @given(st.integers(0, 2**32))
    @example(5162)  # A guess at a small series, whose level lies within the range of a large one.
    @settings(max_examples=examples)
    def check(seed):
        gappy, truth = uneven_table(seed, may_be_silent=False)
        frame = pd.DataFrame(gappy, pd.date_range("2020-01-01", periods=len(gappy)))
        filled, std = impute(frame, method=method, kind="free", fill_all=True, return_std=True)
        assert_in_own_units(filled.to_numpy(), gappy, truth)
        assert_in_own_units(truth + std.to_numpy(), gappy, truth)

    check()


@given(st.integers(0, 2**32))
@settings(max_examples=15)
def test_nor_is_one_of_krr_learned_on_the_readings_as_they_are(uneven_table, seed):
    gappy, truth = uneven_table(seed, may_be_silent=False)
    time, vertex = np.indices(gappy.shape).reshape(2, -1)
    estimate = KRRLearned().fit(Samples.from_grid(gappy)).predict(vertex, time)
    assert_in_own_units(estimate.reshape(gappy.shape), gappy, truth)


def test_nor_is_that_of_a_small_or_constant_series_among_many_large_ones():
    rng = np.random.default_rng(0)
    truth = 1e3 * (rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 30)))
    truth[:, 0], truth[:, 1] = 0.02 + truth[:, 0] / 1e6, 0.003
    gappy = truth.copy()
    gappy[20:45, :2] = np.nan
    model = KRRLearned().fit(Samples.from_grid(gappy))
    for series in (0, 1):
        assert model.predict(series, np.arange(20, 45)) == pytest.approx(truth[20:45, series], abs=0.003)


def test_the_order_of_the_columns_has_no_say(uneven_table):
    gappy = uneven_table(3, may_be_silent=False)[0][:150]
    forward, backward = impute(gappy, return_std=True), impute(gappy[:, ::-1], return_std=True)
    np.testing.assert_array_equal(forward, np.flip(backward, axis=2))


def test_a_dead_weather_station_is_filled_as_well_as_by_a_ridge_and_its_error_is_told(caplog):
    train = us_weather.load().train
    truth = pd.Series(train.value, [train.time, train.vertex]).unstack().dropna(axis=1).to_numpy()[:, :12]
    dead, errors, told = np.arange(len(truth)) // 60 == 1, [], []
    for column in range(3):
        gappy, others = truth.copy(), np.delete(truth, column, axis=1)
        gappy[dead, column] = np.nan
        ridge = RidgeCV(np.logspace(-1, 4, 11)).fit(others[~dead], truth[~dead, column])
        with caplog.at_level(logging.INFO, "bench.impute"):
            caplog.clear()
            estimates = impute(gappy)[dead, column], ridge.predict(others[dead])
        errors.append(np.abs(estimates - truth[dead, column]).mean(axis=1))
        told.append(float(re.search(rf"\n  '{column}' +(\S+)", caplog.text)[1]))
    ours, ridges = np.mean(errors, axis=0)
    assert ours < 1.05 * ridges and 1 / 1.5 < np.mean(told) / ours < 1.5
