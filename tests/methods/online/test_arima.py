import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima import model as statsmodels

from bench import Samples
from bench.methods import ARIMA
from bench.methods.online.arma_model import estimate


def one_step_errors(series, start):
    """Of ARIMA and of the last value, at each reading from `start` on."""
    model = ARIMA().fit(Samples.from_grid(series[:start, None]))
    steps, errors = np.flatnonzero(~np.isnan(series)), []
    for step in steps[steps >= start].tolist():
        errors.append(model.predict(0, step)[0] - series[step])
        model.update(0, step, series[step])
    return np.array(errors), np.diff(series[steps])[-len(errors) :]


@pytest.mark.filterwarnings("ignore")
def test_it_forecasts_a_differenced_series_as_statsmodels_does():
    series = np.cumsum(lfilter([1, 0.4], [1, -0.8], np.random.default_rng(0).normal(size=300)))
    series[[20, 21, 100, 297]] = np.nan
    series = (series - np.nanmean(series)) / np.nanstd(series)
    expected = 50 + 3 * statsmodels.ARIMA(series, order=(1, 1, 1)).fit().forecast(7)
    model = ARIMA().fit(Samples.from_grid(50 + 3 * series[:, None]))
    assert model.predict(0, np.arange(300, 307)) == pytest.approx(expected, abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("order", "differenced"), [(1, False), (2, False), (2, True)])
def test_its_likelihood_and_its_optimum_are_those_of_statsmodels(order, differenced):
    rng = np.random.default_rng(order)
    series = lfilter([1, 0.4], [1, -1.2, 0.5], rng.normal(size=200))
    series = np.cumsum(series) if differenced else series
    series[rng.integers(1, 200, 60)] = np.nan
    own = estimate(series, order, differenced, order)
    peer = statsmodels.ARIMA(series, order=(order, int(differenced), order), trend="n")
    with peer.fix_params(dict(zip(peer.param_names, [*own.ar, *own.ma], strict=False))):
        assert own.log_likelihood == pytest.approx(peer.fit().llf, abs=0.01)
    assert own.converged and own.log_likelihood > peer.fit().llf - 0.01


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.sampled_from([0.2, 0.8]))
def test_it_beats_the_last_value_on_a_total_that_comes_in_waves(seed, ratio):
    rng, steps = np.random.default_rng(seed), np.arange(600)
    total = np.cumsum(rng.poisson(100 * np.exp(2 * np.sin(steps / 30 + rng.uniform(0, 6)))))
    own, last = one_step_errors(np.where(rng.random(600) < ratio, total, np.nan), 200)
    assert own @ own < 0.5 * last @ last


def test_the_last_value_answers_once_a_stationary_series_has_left_its_mean():
    series = np.random.default_rng(0).normal(size=300) + 100 * (np.arange(300) >= 200)
    own, last = one_step_errors(series, 150)
    assert own[:50].std() < 0.85 * last[:50].std() and np.abs(own[55:]).max() < 6
