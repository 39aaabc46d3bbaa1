import copy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bench import InputError, Metadata, Samples, TooLargeError, UnsupportedError
from bench.graphs import edge_list_graph
from bench.methods import GateNet, Linear
from bench.methods.neural.gatenet.candidates import Readings
from bench.methods.neural.gatenet.cells import Cells
from bench.methods.neural.gatenet.statistics import difference_variance, separations, variogram

# Four stations with two variables in different units. The last station lacks the second.
STATIONS = Metadata(sensor=[0, 0, 1, 1, 2, 2, 3], variable=[0, 1, 0, 1, 0, 1, 0], time_unit=3600)


def stations(steps, seed):
    """The observed and the hidden samples of rough signals that the stations share."""
    rng = np.random.default_rng(seed)
    shared = (
        rng.normal(size=(steps, 2))[:, STATIONS.variable] + np.sin(np.arange(steps) * np.pi / 12)[:, None]
    )
    samples = Samples.from_grid(rng.normal(shared + np.arange(7), 0.1) * 100.0**STATIONS.variable)
    seen = rng.random(len(samples)) < 0.8
    return samples[seen], samples[~seen]


@pytest.fixture(scope="module")
def trained():
    method = GateNet(max_updates=60, window=8, width=16, batch_size=4)
    method.metadata = STATIONS
    return method.tune(stations(600, 0)[0], None)


def test_gatenet_uses_the_other_stations_and_its_intervals_cover(trained):
    observed, hidden = stations(600, 1)
    mean, std = copy.deepcopy(trained).fit(observed).predict(hidden.vertex, hidden.time, return_std=True)
    line = Linear().fit(observed).predict(hidden.vertex, hidden.time)
    for variable in 0, 1:
        rows = STATIONS.variable[hidden.vertex] == variable
        assert np.abs(mean - hidden.value)[rows].mean() < 0.3 * np.abs(line - hidden.value)[rows].mean()
    assert 0.84 < np.mean(np.abs(mean - hidden.value) < 1.645 * std) < 0.96


def test_saved_arrays_give_the_same_method(trained, tmp_path):
    np.savez(tmp_path / "model.npz", **trained.state())
    with np.load(tmp_path / "model.npz", allow_pickle=False) as arrays:
        opened = GateNet.from_state(arrays)
    observed, hidden = stations(50, 2)
    answers = [
        method.fit(observed).predict(hidden.vertex, hidden.time + 5, return_std=True)
        for method in (opened, copy.deepcopy(trained))
    ]
    assert np.array_equal(*answers) and opened.details() == trained.details()
    for damage, cause in ({"format_version": 99}, "later release"), ({"level": np.zeros(2)}, "not a GateNet"):
        with pytest.raises(InputError, match=cause):
            GateNet.from_state(trained.state() | damage)


@pytest.mark.parametrize(
    "table", [np.full((9, 1), 3.0), np.c_[np.arange(30.0), np.full(30, np.nan), np.ones(30)]]
)
def test_one_series_a_silent_one_or_a_constant_one_is_served(table):
    n = table.shape[1]
    method = GateNet(max_updates=2, batch_size=2).fit(Samples.from_grid(table), np.zeros((n, n)))
    mean, std = method.predict(np.arange(n), 100.5, return_std=True)
    assert np.isfinite([mean, std]).all() and mean[-1] == pytest.approx(table[0, -1], abs=0.1)


def test_a_series_that_was_constant_in_training_may_vary_later():
    method = GateNet(max_updates=2, batch_size=2).tune(Samples.from_grid(np.zeros((20, 1))), None)
    method.fit(Samples.from_grid([[0], [0], [50], [np.nan], [50], [0]]))
    assert method.predict(0, 3.0) > 10


def test_a_far_forecast_is_as_uncertain_as_the_signal(trained):
    observed, later = stations(600, 1)[0], stations(600, 3)[0]
    method = copy.deepcopy(trained).fit(observed)
    mean, std = method.predict(later.vertex, later.time + 672, return_std=True)
    assert 0.86 < np.mean(np.abs(mean - later.value) < 1.645 * std) < 0.94


def test_unsuitable_data_are_refused_at_once(trained):
    undated = copy.deepcopy(trained)
    undated.metadata = Metadata(sensor=STATIONS.sensor, variable=STATIONS.variable)
    with pytest.raises(InputError, match="time of day"):
        undated.fit(stations(9, 0)[0])
    with pytest.raises(TooLargeError, match="up to 600 sensors"):
        GateNet().fit(Samples.from_grid(np.ones((9, 601))))
    with pytest.raises(UnsupportedError, match="8 time steps or more, not 3"):
        GateNet().fit(Samples.from_grid(np.ones((3, 4))))
    with pytest.raises(InputError, match="not trained"):
        GateNet().state()


@given(st.lists(st.booleans(), min_size=1, max_size=12))
def test_a_line_at_each_step_is_numpys_through_the_other_readings(seen):
    mask, steps = np.array(seen), np.arange(len(seen))
    value = np.cos(steps**2.0) * mask
    cells = [torch.tensor(part).view(1, 1, 1, -1) for part in (value, mask, 0 * value)]
    others = [mask & (steps != step) for step in steps]
    expected = [np.interp(t, steps[use], value[use]) if use.any() else 0 for t, use in enumerate(others)]
    assert Readings(*cells, torch.ones(1, 1, 1)).line.ravel().tolist() == pytest.approx(expected, abs=1e-6)


def test_sensors_are_alike_by_their_readings_or_else_by_distance():
    rng = np.random.default_rng(0)
    seen = (rng.random((5, 400)) < 0.7) * (np.arange(5) != 3)[:, None]
    value = rng.normal(size=(5, 400)).cumsum(axis=0) * seen
    tensors = torch.tensor(value), torch.tensor(seen, dtype=torch.float64)
    both = seen[0] & seen[2]
    assert difference_variance(*tensors, 0.0)[0, 2] == pytest.approx((value[0] - value[2])[both].var())
    path = separations(Cells.of(Metadata(), 5), edge_list_graph(5, [(v, v + 1) for v in range(4)]), None)
    silent = variogram(*(part[None] for part in tensors), path)[0, 3]
    assert silent[[0, 1, 2, 4]].tolist() == pytest.approx([3, 2, 1, 1], rel=0.2)


def test_labels_that_make_no_table_give_one_row():
    assert Cells.of(STATIONS, 7).shape == (2, 4)
    assert Cells.of(Metadata(variable=np.arange(7)), 7).shape == (1, 7)
    assert Cells.of(Metadata(sensor=[0, 0, 1]), 3).shape == (1, 3)
