import numpy as np
import pytest
from scipy.signal import lfilter

import bench
from bench import Dataset, InputError, Samples
from bench.methods import Regression, Trees
from bench.methods.baselines import trees

STEPS = np.arange(1500)
GAPS = STEPS % 100 >= 90


def error(method, series, *others):
    table = np.column_stack([np.where(GAPS, np.nan, series), *others])
    return np.abs(method.fit(Samples.from_grid(table)).predict(0, STEPS[GAPS]) - series[GAPS]).mean()


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(STEPS))


@pytest.mark.parametrize(
    "response",
    [np.abs, lambda x: np.roll(x, 1) - x, lambda x: lfilter([0.25], [1, -0.75], x) ** 2],
    ids=["curve", "lag", "running mean"],
)
def test_it_learns_what_a_regression_cannot(response):
    driver = noise(0)
    assert error(Trees(40), response(driver), driver) < 0.4 * error(Regression(), response(driver), driver)


def test_it_does_not_learn_noise_by_heart():
    series = noise(0) + 0.5 * noise(1)
    assert error(Trees(), series, noise(0), noise(2)) < 1.05 * np.abs(0.5 * noise(1)[GAPS]).mean()


def test_a_lone_series_is_filled_from_its_cycle_and_keeps_its_readings():
    series, method = 5.0 * (STEPS % 24 < 8) + 0.1 * noise(0), Trees(40)
    assert error(method, series) < 0.25
    assert method.predict(0, STEPS[~GAPS]) == pytest.approx(series[~GAPS])


def test_own_trees_learn_from_all_readings_but_not_from_a_series_that_fails_too(monkeypatch):
    series, errors = np.sin(2 * noise(0)), []
    twin = np.where(GAPS, np.nan, series + 0.01 * noise(1))
    monkeypatch.setattr(trees, "_MOST_FOLDS", 1)
    for enough in (10**9, 1):
        monkeypatch.setattr(trees, "_ENOUGH_FOR_OWN_TREES", enough)
        errors.append(error(Trees(40), series, noise(0), twin))
    assert errors[1] < 0.7 * errors[0]


def test_under_windows_it_learns_from_the_training_split():
    table = np.column_stack([noise(0), np.abs(noise(0))])[:600]
    hidden = np.outer(STEPS[:600] % 7 == 0, [False, True])
    data = Dataset.from_arrays(table, hidden=hidden, split=(540, 540), window=60)
    boosted, regression = (bench.evaluate(one, data).scores.mae[0] for one in (Trees(40), Regression()))
    assert boosted < 0.4 * regression


@pytest.mark.parametrize("settings", [{"trees": 0}, {"loss": "huber"}])
def test_a_wrong_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Trees(**settings)
