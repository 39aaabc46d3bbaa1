import numpy as np
import pandas as pd
import pytest

from bench.errors import InputError
from bench.impute import impute
from bench.methods.transformed import Transformed
from bench.network import Network
from bench.samples import Samples
from bench.transforms.trend import Trend

RNG = np.random.default_rng(0)
WAVE = np.sin(np.arange(120) / 5) + 0.05 * RNG.normal(size=120)


def gappy(name, value):
    return pd.DataFrame({name: np.where(np.arange(len(value)) % 20 // 4 == 2, np.nan, value)})


@pytest.fixture
def wild(monkeypatch):
    """A method that overshoots both ways."""
    monkeypatch.setattr(Transformed, "predict", lambda self, vertex, time: 500.0 * (-1) ** time.round())


@pytest.mark.parametrize(
    ("name", "level", "options", "ends"),
    [
        ("flow", 5, {}, (0, 500)),
        ("RH (%)", 90, {}, (0, 100)),
        ("temp", 0, {}, (-500, 500)),
        ("flow", 5, {"kind": {"flow": "free"}}, (-500, 500)),
        ("flow", 5, {"min": {"FLOW": -3}, "max": [9, "flow=7"]}, (-3, 7)),
        ("temp", 5, {"kind": "percent"}, (0, 100)),
    ],
)
def test_estimates_and_intervals_are_bounded(wild, name, level, options, ends):
    frame = gappy(name, level + WAVE)
    filled, low, high = impute(frame, method="linear", return_interval=True, **options)
    assert (filled[name].min(), filled[name].max()) == ends
    assert ends[0] == -500 or low[name].min() == ends[0]
    assert ends[1] == 500 or high[name].max() == ends[1]


def test_a_counter_never_falls_but_may_be_reset(wild):
    total = np.cumsum(RNG.random(300))
    assert (impute(gappy("m", total), method="linear").m.diff()[1:] >= 0).all()
    total[150:] -= total[150]
    falls = np.flatnonzero(impute(gappy("m", total), method="linear").m.diff() < 0)
    assert len(falls) and set(falls) <= set(range(148, 153))


def test_states_stay_states_and_rain_is_none():
    stage = np.repeat([0, 2, 5, 0, 5, 2], 30)
    assert set(impute(gappy("fan", stage), method="linear").fan) == {0, 2, 5}
    rain = pd.DataFrame({"rain": [0.0] * 40 + [3, None, 0, 0, 3, 0]})
    assert impute(rain, method="linear").rain[41] == 1.5


def test_a_direction_is_known_by_its_readings_too():
    truth = (40 * WAVE).round() % 360
    filled, std = impute(gappy("x1", truth), method="linear", return_std=True)
    assert np.abs((filled.x1 - truth + 180) % 360 - 180).max() < 10 and 0 < std.x1.max() < 30


@pytest.mark.parametrize(
    ("name", "readings", "between"),
    [("Wind Dir (10s deg)", [33, 35, None, 3], 1), ("heading", [0.2, 6.0, 6.2, None, 0.3], 0.108)],
)
def test_directions_in_tens_of_degrees_and_in_radians(name, readings, between):
    filled = impute(pd.DataFrame({name: readings}), method="linear")[name]
    assert filled[readings.index(None)] == pytest.approx(between, abs=0.001)


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="no series is called 'b'"):
        impute(gappy("a", WAVE), min={"b": 0})
    with pytest.raises(InputError, match="no series is called 'b'"):
        impute(gappy("a", WAVE), missing={"b": 99})


def test_a_trend_starts_again_at_a_reset_and_goes_on_past_the_end():
    meter = Samples([0] * 5, [0, 1, 2, 4, 5], [100, 101, 104, 0, 5])
    trend = Trend.fit(meter, Network.unlinked(1), np.array([True]))
    assert trend.at(np.zeros(4, int), np.array([-1.0, 1, 4.5, 7])).tolist() == [97, 102, 2.5, 11]


def test_a_meter_that_has_risen_again_after_its_reset_still_has_one():
    meter = Samples([0] * 6, [0, 1, 2, 6, 7, 8], [0, 50, 100, 30, 80, 130])
    assert Trend.fit(meter, Network.unlinked(1), np.array([True])).rises[0].rate == 50


def test_a_meter_with_a_daily_cycle_is_filled_better_than_by_straight_lines():
    hours = pd.date_range("2025-02-01", periods=480, freq="h")
    use = 3 + 2.5 * np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(1).uniform(-0.5, 0.5, 480)
    truth = pd.Series(5e4 + use.cumsum(), hours, name="kWh")
    gaps = np.arange(480) % 101 // 8 == 6
    meter = truth.mask(gaps)
    filled, low, high = impute(meter, return_interval=True)
    assert (filled - truth).abs().sum() < 0.3 * (meter.interpolate() - truth).abs().sum()
    assert ((low <= truth) & (truth <= high))[gaps].mean() > 0.75
