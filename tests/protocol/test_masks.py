from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import Dataset, InputError, evaluate
from bench.data import synthetic
from bench.masks import Blackout, Blocks, Extremes, Forecast, Mask, Outage, Random, Sensors, Snapshot
from bench.protocol import Protocol
from bench.protocol.masks import steps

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


@pytest.mark.parametrize(("n", "failing"), [(1, 1), (4, 1), (25, 3), (40, 4)])
def test_an_outage_takes_one_unbroken_quarter_from_a_tenth_of_the_sensors(n, failing):
    protocol = Protocol(Dataset.from_arrays(np.ones((40, n, 2))), "toy", Outage(), ratio=0.3)
    hidden = protocol.trial(1).hidden.reshape(40, n, 2)
    lost = [np.flatnonzero(column) for column in hidden[..., 0].T if column.any()]
    assert [(len(rows), np.ptp(rows)) for rows in lost] == [(10, 9)] * failing
    assert (hidden[..., 0] == hidden[..., 1]).all() and protocol.ratio == pytest.approx(1 - hidden.mean())


@given(st.integers(0, 99))
def test_an_outage_never_falls_wholly_in_a_natural_gap(seed):
    vertex, time = np.append(np.zeros(40, int), 1), np.append(np.arange(40.0), 7)
    assert Outage(share=1).hide(vertex, time, 0.5, np.random.default_rng(seed))[-1]


def test_extremes_go_by_the_rank_within_each_series():
    vertex, time = places(True)
    rank = np.random.default_rng(0).permuted(np.tile(np.arange(T), (N, 1)), axis=1).T.ravel()
    hidden, again = (
        Extremes().hide(vertex, time, 0.8, np.random.default_rng(0), value)
        for value in (rank, np.exp(rank / 50) + 1000 * vertex)
    )
    by_fifth = [hidden[rank // (T // 5) == k].mean() for k in range(5)]
    assert hidden.sum() == 0.2 * N * T and (hidden == again).all()
    assert by_fifth == sorted(by_fifth) and 0 < by_fifth[0] < 0.03 and 0.4 < by_fifth[-1] < 0.6


def test_equal_readings_are_equally_likely_to_be_extremes():
    hidden = Extremes().hide(*places(True), 0.5, np.random.default_rng(0), np.zeros(N * T))
    assert hidden[: N * T // 2].mean() == pytest.approx(0.5, abs=0.03)


def test_a_mask_of_your_own_sees_the_values_only_if_it_asks():
    @dataclass(frozen=True)
    class Odd(Mask):
        def hide(self, vertex, time, ratio, rng):
            return time % 2 == 1

    class Above(Mask):
        def hide(self, vertex, time, ratio, rng, value):
            return value > 5

    data = Dataset.from_arrays([[9.0], [2.0], [7.0], [4.0]])
    for mask, truth in ((Odd(), [2, 4]), (Above(), [9, 7])):
        assert evaluate("mean", data, mask, trials=1, noise=1).predictions.truth.tolist() == truth


@pytest.mark.parametrize(
    ("mask", "test", "train"),
    [
        (Random(), 2191716, 8660),
        (Snapshot(), 2287724, 8670),
        (Blocks(4), 2489536, 8336),
        (Blackout(4), 1532036, 9030),
        (Sensors(), 2332640, 7380),
        (Forecast(), 4010420, 4410),
    ],
)
def test_the_masks_draw_as_in_release_0_2(mask, test, train):
    protocol = Protocol(synthetic.load(vertices=6, steps=40, train_steps=40), "toy", mask, 0.5, 0.1, seed=3)
    rows, seen = np.flatnonzero(protocol.trial(1).hidden), protocol.training()
    assert (rows @ rows, (seen.vertex + 1) @ (seen.time + 1)) == (test, train)


def test_steps_skip_long_gaps_and_follow_shared_timestamps():
    months = np.array([0.0, 31, 59, 90, 5000, 5031])
    assert steps(np.tile([0, 1], 6), np.repeat(months, 2)).tolist() == np.repeat(np.arange(6), 2).tolist()


def test_a_step_of_asynchronous_data_is_the_sampling_interval():
    assert steps(*places(False)).max() + 1 in (T, T + 1)


@pytest.mark.parametrize("length", [0, 2.5, "long", True, T])
def test_a_bad_outage_length_is_named(length):
    with pytest.raises(InputError, match=r"mask\.length"):
        table(Blocks(length=length), 0.5)
