import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from bench import Metadata, Samples
from bench.methods import Regression
from bench.methods.baselines.residuals import carried, decay_rates

RNG = np.random.default_rng(0)


def test_far_inside_a_gap_it_is_scikit_learns_ridge():
    table = RNG.normal(size=(300, 2)) @ RNG.normal(size=(2, 5)) + 0.3 * RNG.normal(size=(300, 5)) + 9
    gappy, dead = table.copy(), np.arange(300) // 100 == 1
    gappy[dead, 0] = np.nan
    others = table[:, 1:] / table[:, 1:].std(axis=0, ddof=1)
    expected = Ridge(0.1 * 200).fit(others[~dead], table[~dead, 0]).predict(others[120:180])
    found = Regression(ridge=0.1).fit(Samples.from_grid(gappy)).predict(0, np.arange(120, 180))
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_carried_residual_is_that_of_a_gaussian_process():
    moments, seen = np.cumsum(RNG.random(12)), np.isin(np.arange(12), [2, 3, 8])
    kernel, residual = np.exp(-0.7 * np.abs(moments[:, None] - moments)), RNG.normal(size=12)
    expected = kernel[:, seen] @ np.linalg.solve(kernel[np.ix_(seen, seen)], residual[seen])
    assert carried(moments, seen[:, None], np.array([0.7]))(residual[:, None])[:, 0] == pytest.approx(
        expected
    )


def test_the_rate_of_an_autoregression_is_found_through_its_gaps():
    residual = lfilter([1], [1, -0.8], RNG.normal(size=(20_000, 1)), axis=0)
    rates = decay_rates(np.arange(20_000) / 2, residual, RNG.random(residual.shape) < 0.7)
    assert rates[0] == pytest.approx(-2 * np.log(0.8), rel=0.08)


@pytest.mark.parametrize("window", [None, 5])
def test_a_series_that_is_silent_now_is_filled_by_what_tuning_showed(window):
    table = RNG.normal(size=(200, 1)) * [1, -3] + [0, 50]
    method = Regression()
    method.metadata = Metadata(window=window)
    method.tune(Samples.from_grid(table[:195]), None)
    method.fit(Samples.from_grid(table[195:, :1], np.arange(195, 200)), np.zeros((2, 2)))
    assert method.predict(1, np.arange(195, 200)) == pytest.approx(table[195:, 1], abs=0.05)
