import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.seasonal import STL

from bench import Metadata, Samples
from bench.methods import Seasonal

HOURS = np.arange(24.0 * 150)
DAY = 3 * np.exp(2 * np.cos(2 * np.pi * HOURS / 24) - 2)


def noise(ar_coefficient):
    return lfilter([0.1], [1, -ar_coefficient], np.random.default_rng(0).normal(size=len(HOURS)))


def filled(series, gaps, *others, **metadata):
    method, table = Seasonal(), np.column_stack([np.where(gaps, np.nan, series), *others])
    method.metadata = Metadata(**metadata)
    return method.fit(Samples.from_grid(table)).predict(0, HOURS[gaps])


@pytest.mark.parametrize("time_unit", [3600, None])
@pytest.mark.parametrize(("length", "most"), [(15, 1.05), (40, 0.8)])
def test_it_matches_imputets_in_short_gaps_and_beats_it_in_long_ones(time_unit, length, most):
    series, gaps = DAY + noise(0.8) + HOURS / 500, np.mod(HOURS, 100) < length
    cycle = STL(np.interp(HOURS, HOURS[~gaps], series[~gaps]), 24, seasonal=11, robust=True).fit().seasonal
    recipe = (cycle + np.interp(HOURS, HOURS[~gaps], (series - cycle)[~gaps]))[gaps]
    error = np.abs(filled(series, gaps, time_unit=time_unit) - series[gaps]).mean()
    assert error < most * np.abs(recipe - series[gaps]).mean()


def test_the_other_series_play_no_part():
    series, gaps = DAY + noise(0.8), HOURS % 100 >= 85
    assert filled(series, gaps, series, -DAY, time_unit=3600) == pytest.approx(
        filled(series, gaps, time_unit=3600)
    )


def test_without_a_cycle_a_long_memory_draws_straight_lines():
    samples = Samples([0, 0, 0, 0], [0, 4, 4, 5], [10.0, 17.0, 19.0, 0.0])
    assert Seasonal(memory=1e12).fit(samples).predict(0, [-3, 0, 1, 4, 9]) == pytest.approx(
        [10, 10, 12, 18, 0], abs=1e-6
    )


def test_white_noise_is_not_carried_across_a_gap():
    gaps = HOURS % 100 >= 80
    assert filled(DAY + noise(0), gaps, time_unit=3600) == pytest.approx(DAY[gaps], abs=0.12)


def test_a_window_without_the_series_gets_the_cycle_of_the_training_split():
    method = Seasonal()
    method.metadata = Metadata(time_unit=3600, window=24)
    method.tune(Samples.from_grid(np.column_stack([DAY, 50 + DAY])[:-24]), None)
    method.fit(Samples.from_grid(DAY[-24:, None], HOURS[-24:]), np.zeros((2, 2)))
    assert method.predict(1, HOURS[-24:]) == pytest.approx(50 + DAY[-24:], abs=0.1)
