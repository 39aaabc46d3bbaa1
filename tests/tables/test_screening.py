"""The model that finds suspect readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bench.samples import Samples
from bench.tables.screening.faults import Fault
from bench.tables.screening.residuals import Residuals
from bench.tables.screening.stretches import offsets
from bench.tables.series.suspects import faults_of

HOUR = np.arange(720)
DAYLIGHT = np.sin((HOUR - 6) * np.pi / 12)


def drifting(rng, *shape):
    return lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(len(HOUR), *shape)), axis=0)


def stations(seed=0, n=8):
    rng = np.random.default_rng(seed)
    weather = 14 + 2 * DAYLIGHT + 2.5 * drifting(rng)
    return (weather[:, None] + 0.3 * drifting(rng, n) + 0.15 * rng.normal(size=(len(HOUR), n))).round(1)


def found(table):
    """The fault of each suspect, by its row and column."""
    table = table.reshape(len(table), -1)
    samples = Samples.from_grid(table)
    faults = zip(samples.time, samples.vertex, faults_of(samples, table.shape[1], 24), strict=True)
    return {(int(row), int(column)): Fault(fault) for row, column, fault in faults if fault}


@given(st.integers(0, 2**32), st.integers(0, 11), st.integers(1, 12))
@settings(max_examples=25)
def test_an_offset_is_that_of_generalised_least_squares(seed, start, length):
    rng, stop = np.random.default_rng(seed), min(start + length, 12)
    value, carried, noise = rng.normal(size=12), np.append(0, rng.random(11)), rng.uniform(0.5, 2, 12)
    whiten = (np.eye(12) - np.diag(carried[1:], -1)) / noise[:, None]
    box = whiten[:, start:stop].sum(axis=1)
    expected = box @ whiten @ value / (box @ box)
    offset, score = offsets(
        Residuals(value, carried, noise, np.zeros(12, int), 1.0), np.array([start]), np.array([stop])
    )
    assert [*offset, *score] == pytest.approx([expected, abs(expected) * np.linalg.norm(box)])


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize(("scale", "level"), [(1, 0), (1, 273.15), (1e-6, 0)])
def test_each_fault_is_named_and_no_neighbour_is_blamed(missing, scale, level):
    table = scale * stations() + level
    table[100, 0] += 3 * scale
    table[300:324, 1] -= 3 * scale
    table[500:504, 2] = 0
    table[0, 3] += 30 * scale
    table[1:][np.random.default_rng(1).random((719, 8)) < missing] = np.nan
    faults = {(100, 0): Fault.SPIKE, (0, 3): Fault.SPIKE}
    faults |= {(row, 1): Fault.SHIFT for row in range(300, 324)}
    faults |= {(row, 2): Fault.DROPOUT for row in range(500, 504)}
    assert found(table) == {cell: fault for cell, fault in faults.items() if not np.isnan(table[cell])}


def test_of_two_sensors_the_one_that_moved_is_blamed():
    table = stations(n=2)
    table[300:324, 1] += 5
    assert set(found(table)) == {(row, 1) for row in range(300, 324)}


def test_a_lone_series_has_spikes_and_dropouts():
    value = stations(n=1) + 10
    value[[50, 52]], value[400:410] = 60, 0
    assert list(found(value)) == [(row, 0) for row in (50, 52, *range(400, 410))]


@pytest.mark.parametrize(
    ("rows", "sizes"),
    [
        (slice(200, 201), [20, 12, 30, 25, 9, 16, 22, 14]),
        (slice(200, 224), [-9, -4, -12, -6, -8, -5, -10, -7]),
        (slice(200, 203), [20, 12, 15, 0, 0, 0, 0, 0]),
    ],
    ids=["a storm", "a holiday", "a local storm"],
)
def test_what_neighbours_share_is_no_suspect(rows, sizes):
    table = stations() + np.outer(drifting(np.random.default_rng(5)), np.arange(8) < 3)
    table[rows] += sizes
    assert not found(table)


def test_nor_is_a_front_that_passes_or_a_day_on_which_all_are_closed():
    table = stations()
    table[200, :4] += 15
    table[201, 4:] += 15
    table[480:504] = 0
    assert not found(table)


def test_but_no_pressure_is_zero_even_if_all_say_so():
    table = stations() + 1000
    table[480:483] = 0
    assert list(found(table).values()) == [Fault.DROPOUT] * 24


def test_a_wild_reading_hides_no_other_fault():
    table = stations()
    table[50], table[60:62, 1] = 3e38, -1e30
    table[300:324, 1] += 3
    assert sorted(row for row, _ in found(table)) == [50] * 8 + [60, 61, *range(300, 324)]


def test_a_shift_may_last_for_a_thousand_readings():
    rng, minute = np.random.default_rng(0), np.arange(14400)
    table = 3 * np.sin(minute / 900)[:, None] + rng.normal(0, 0.1, (14400, 3))
    table[5000:6440, 2] += 2
    fault = faults_of(Samples.from_grid(table), 3, 1440).reshape(table.shape)
    assert (fault[5000:6440, 2] == Fault.SHIFT).all() and np.count_nonzero(fault) < 1450


def habits(rng):
    noise, wet = rng.normal(size=(720, 3)), rng.random((720, 3)) < 0.1
    rain = wet * rng.gamma(0.6, 8, (720, 3)).round(1)
    return {
        "rain": rain,
        "rain with gaps": np.where(noise > 1, np.nan, rain),
        "rain since midnight": rain.reshape(30, 24, 3).cumsum(axis=1).reshape(720, 3),
        "sunshine": (DAYLIGHT.clip(0)[:, None] * 800 * rng.uniform(0.4, 1, (720, 3))).round(),
        "floods": 5 + lfilter([1], [1, -0.85], rain * (noise > 0.5), axis=0) + 0.05 * noise,
        "a nightly backup": 20 + noise + 50 * (HOUR % 24 == 2)[:, None] * [1, 0, 0],
        "weekends": stations(n=3) - 8 * (HOUR // 24 % 7 > 4)[:, None] * [1, 0, 0],
        "a pump": (HOUR // 40 % 3 > 0) * (50 + noise[:, 0]),
        "a rare alarm": 1.0 * (noise > 2.3),
        "counts": rng.poisson(3, (720, 3)).astype(float),
        "a new meter": np.append(np.arange(500.0, 900), np.arange(320)) + rng.random(720),
        "constant": np.ones(720),
    }


@pytest.mark.parametrize("name", habits(np.random.default_rng(0)))
def test_the_habits_of_a_series_are_no_faults(name):
    assert not found(habits(np.random.default_rng(0))[name])


@pytest.mark.parametrize(("rows", "reading"), [([9], 0), ([300], 1e6), ([300, 301, 302], 7), ([718], 0)])
def test_a_counter_may_glitch_either_way(rows, reading):
    meter = np.random.default_rng(0).random(720).cumsum() + 3
    meter[rows] = reading
    assert found(meter) == {(row, 0): Fault.GLITCH for row in rows}


@pytest.mark.parametrize("skipped", [np.nan, 0])
@pytest.mark.parametrize("length", [1, 6])
def test_a_total_catches_up_with_blanks_or_zeros(skipped, length):
    use = 90 + 6 * np.random.default_rng(0).normal(size=90)
    use[40], use[40 - length : 40] = use[40 - length : 41].sum(), skipped
    zeros = {(row, 0): Fault.DROPOUT for row in np.flatnonzero(use == 0)}
    assert found(use) == zeros | {(40, 0): Fault.CATCH_UP}


@given(st.integers(0, 2**32), st.sampled_from([20, 60, 720]), st.sampled_from([1, 2, 8]))
@settings(max_examples=20)
def test_sound_readings_are_seldom_flagged(seed, length, n):
    table = stations(seed, n)[:length]
    assert len(found(table)) <= 1 + 0.005 * table.size
