import numpy as np
import pytest

from bench.samples import Samples
from bench.tables.series.suspects import find_codes, find_stuck

RNG = np.random.default_rng(0)
WAVE = (10 + 5 * np.sin(np.arange(300) / 4) + RNG.normal(size=300)).round(1)


def series(value):
    return Samples(np.zeros(len(value), dtype=int), np.arange(len(value)), value)


def with_run(value, code, length=20):
    return np.concatenate([value[:100], np.full(length, code), value[100:]])


@pytest.mark.parametrize(
    ("scale", "code"), [(1, -200), (1, 99.0), (1, 999.9), (1, -127), (100, -200), (1, 85)]
)
def test_codes_are_found(scale, code):
    value = with_run(WAVE * scale, code)
    assert find_codes(series(value)).tolist() == (value == code).tolist()


@pytest.mark.parametrize(
    "value",
    [with_run(WAVE + 220, 0), with_run(WAVE + 80, 99), with_run(WAVE - 8, -9), with_run(WAVE + 995, 999.9)],
    ids=["switched off", "humid", "frost", "low pressure"],
)
def test_true_readings_are_no_codes(value):
    assert not find_codes(series(value)).any()


def test_a_stuck_sensor_keeps_its_first_reading():
    assert np.flatnonzero(find_stuck(series(with_run(WAVE, 10.05, 40)))).tolist() == list(range(101, 140))


@pytest.mark.parametrize(
    "value",
    [
        with_run(WAVE, 0, 90),
        with_run(WAVE.clip(7), 7, 90),
        np.sort(with_run(WAVE, 10.05, 90)),
        WAVE.repeat(15),
    ],
    ids=["at rest", "a floor", "a meter", "a set point"],
)
def test_standing_still_is_not_being_stuck(value):
    assert not find_stuck(series(value)).any()
