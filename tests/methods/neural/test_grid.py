import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import Metadata, Samples
from bench.graphs import edge_list_graph
from bench.methods.neural.grid import Grid, default_step, predict_overlapping
from bench.methods.neural.windows import WindowDataModule, Windows
from bench.network import Network
from bench.transforms.pooled_scaling import VariableScaling


def grid_of(mask):
    return Grid(0.0, 1.0, mask.astype(np.float32), mask)


def test_asynchronous_samples_are_binned_at_their_sampling_rate():
    samples = Samples([0, 0, 0, 0, 1], [0, 30.7, 61.4, 62, 1.13], [1, 2, 3, 5, 9])
    assert default_step(samples) == pytest.approx(30.7)
    table = Grid.covering(samples, 2, 30.7)
    assert table.value.tolist() == [[1, 9], [2, 0], [4, 0]]
    assert table.mask.sum() == 4


@given(st.integers(1, 40), st.integers(1, 13), st.integers(1, 4), st.lists(st.floats(-60, 99), min_size=1))
def test_overlapping_windows_restore_a_straight_line_anywhere(steps, window, overlap, times):
    grid, time = grid_of(np.ones((steps, 2), dtype=bool)), np.array(times)
    vertex = np.arange(len(time)) % 2

    def line(starts):
        return (grid.times(starts, window)[..., None] + [0, 100])[..., None]

    found = predict_overlapping(grid, window, line, vertex, time, overlap)
    assert found[:, 0] == pytest.approx(time + 100 * vertex, abs=1e-5)


def drawn(mask, share=0.2):
    sampler = Windows(grid_of(mask), 24, Metadata()).gap_sampler()
    return sampler.draw(np.random.default_rng(0), np.ones((400, 24, mask.shape[1]), dtype=bool), share)


def test_hidden_readings_are_shaped_like_the_real_gaps():
    rng = np.random.default_rng(0)
    scattered = drawn(rng.random((2400, 10)) < 0.5)
    outages = drawn(np.repeat(rng.random((200, 10)) < 0.7, 12, axis=0))
    blackouts = drawn(np.repeat(rng.random((600, 1)) < 0.8, 4, axis=0).repeat(10, axis=1))
    sensors = drawn(np.tile(np.arange(10) < 6, (2400, 1)))
    for hidden in scattered, outages, blackouts, sensors:
        assert hidden.mean() == pytest.approx(0.21, abs=0.04)

    def continued(hidden):
        return hidden[:, 1:][hidden[:, :-1]].mean()

    assert continued(scattered) < 0.25 and continued(outages) > 0.75
    assert blackouts.all(axis=2).mean() > 0.15 and outages.all(axis=2).mean() < 0.01
    assert sensors.all(axis=1).mean() > 0.15 and not scattered.all(axis=1).any()


def test_training_never_sees_a_validation_reading():
    labels = np.arange(1.0, 1201, dtype=np.float32).reshape(300, 4)
    data = WindowDataModule(Windows(Grid(0.0, 1.0, labels, labels > 0), 8, Metadata()), 500, 0.2, seed=0)
    held = np.concatenate([batch.target[batch.hidden] for batch in data.validation])
    batch = data.draw(np.random.default_rng(0))
    assert 20 < len(held) < 80 and not np.isin(held, batch.target).any()
    assert not any(one.value[one.hidden].any() for one in (batch, *data.validation))


def test_the_calendar_counts_from_midnight_and_monday():
    noon = np.datetime64("2024-01-02T12:00", "s").astype(float)  # A Tuesday.
    windows = Windows(grid_of(np.ones((9, 1), dtype=bool)), 2, Metadata(time_unit=21600, time_origin=noon))
    found = windows.batch(np.array([0])).calendar[0].numpy()
    assert found == pytest.approx(np.array([[0.5, 1.5 / 7], [0.75, 1.75 / 7]]))


def test_an_unseen_vertex_takes_its_level_from_its_own_variable():
    network = Network(edge_list_graph(4, [(0, 1), (0, 2), (2, 3), (1, 3)]), Metadata(variable=[0, 1, 0, 1]))
    scaling = VariableScaling.fit(Samples.from_grid([[1, 900, 5, np.nan], [3, 1100, 7, np.nan]]), network)
    assert scaling.level == pytest.approx([2, 1000, 6, 1000])
    assert scaling.scale == pytest.approx(np.sqrt([2, 2e4, 2, 2e4]))
    assert (scaling.with_level_variance(network).level_variance > 0).tolist() == [False, False, False, True]
    later = Samples.from_grid([[12, 1050, np.nan, 1250]])
    for recentre, levels in (False, [2, 1000, 6, 1200]), (True, [12, 1050, 16, 1250]):
        assert scaling.with_new_levels(later, network, recentre=recentre).level == pytest.approx(levels)
