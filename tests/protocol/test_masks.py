import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import InputError
from bench.protocol.masks import Blackout, Blocks, Forecast, Random, Sensors, Snapshot, steps

N, T = 20, 300


def places(grid):
    vertex, time = np.tile(np.arange(N), T), np.repeat(np.arange(T), N) * 30.0 + 1.7e9
    return vertex, time if grid else time + np.random.default_rng(0).uniform(0, 30, N)[vertex]


def table(mask, ratio, seed=0):
    return mask.hide(*places(True), ratio, np.random.default_rng(seed)).reshape(T, N)


@pytest.mark.parametrize("mask", [Random(), Snapshot(), Blocks(), Blackout(), Sensors(), Forecast()])
@given(ratio=st.floats(0.1, 0.9), grid=st.booleans(), seed=st.integers(0, 99))
def test_the_observed_share_is_the_ratio(mask, ratio, grid, seed):
    hidden = mask.hide(*places(grid), ratio, np.random.default_rng(seed))
    assert 1 - hidden.mean() == pytest.approx(ratio, abs=0.03)


def test_random_observes_an_exact_count():
    assert (~table(Random(), 0.15)).sum() == 900


def test_snapshot_observes_the_same_count_at_each_step_and_rounds_halves_up():
    observed = ~table(Snapshot(), 0.125)
    assert set(observed.sum(axis=1)) == {3}
    assert len(np.unique(observed, axis=0)) > T / 2


def test_blocks_are_whole_outages_that_differ_between_vertices():
    hidden = table(Blocks(length=7), 0.7)
    for column in hidden.T:
        runs = np.diff(np.flatnonzero(np.diff(column)))  # Those cut by either end are left out.
        assert len(runs) and (runs % 7 == 0).all()
    assert not hidden.all(axis=1).any()


def test_blackouts_hide_every_vertex_at_once():
    hidden = table(Blackout(length=5), 0.6)
    assert (hidden == hidden[:, :1]).all()
    assert (np.diff(np.flatnonzero(np.diff(hidden[:, 0]))) % 5 == 0).all()


def test_sensors_are_hidden_whole():
    hidden = table(Sensors(), 0.25)
    assert (hidden == hidden[0]).all() and hidden[0].sum() == 15


def test_forecast_hides_the_end():
    hidden = table(Forecast(), 0.8)
    assert not hidden[:240].any() and hidden[240:].all()


def test_steps_skip_long_gaps_and_follow_shared_timestamps():
    months = np.array([0.0, 31, 59, 90, 5000, 5031])
    assert steps(np.tile([0, 1], 6), np.repeat(months, 2)).tolist() == np.repeat(np.arange(6), 2).tolist()


def test_a_step_of_asynchronous_data_is_the_sampling_interval():
    assert steps(*places(False)).max() + 1 in (T, T + 1)


@pytest.mark.parametrize("length", [0, 2.5, "long", True, T])
def test_a_bad_outage_length_is_named(length):
    with pytest.raises(InputError, match=r"mask\.length"):
        table(Blocks(length=length), 0.5)
