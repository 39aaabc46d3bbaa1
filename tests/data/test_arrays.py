"""Datasets from arrays, and from the files that hold them."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from bench import Dataset, InputError, Samples, load_dataset
from bench.runner.fingerprint import fingerprint

VALUES = np.arange(1.0, 31).reshape(10, 3)
PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
HIDDEN = VALUES % 4 == 0
DATES = pd.date_range("2020-01-01", periods=10, freq="h")
FRAME = pd.DataFrame(VALUES, DATES, list("bac"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loads_as(expected, **settings):
    return fingerprint(load_dataset("arrays", **settings)) == fingerprint(expected)


@given(arrays(float, (4, 3), elements=st.floats(-9, 9) | st.just(np.nan)))
def test_a_grid_comes_back_from_its_samples(table):
    values, times = Samples.from_grid(table, [0, 2, 3, 9]).to_grid(3)
    kept = ~np.isnan(table).all(axis=1)
    np.testing.assert_array_equal(values, table[kept])
    assert times.tolist() == np.array([0, 2, 3, 9])[kept].tolist()


def test_samples_in_one_cell_are_averaged_and_none_is_dropped():
    samples = Samples([1, 1], [5, 5], [1.0, 4.0])
    np.testing.assert_array_equal(samples.to_grid()[0], [[np.nan, 2.5]])
    with pytest.raises(InputError, match="vertex 1"):
        samples.to_grid(1)


@pytest.mark.parametrize("split", [(0.7, 0.1, 0.2), (7, 8), [0] * 7 + [1, 2, 2]])
def test_a_split_is_shares_rows_or_labels(split):
    data = Dataset.from_arrays(VALUES, PATH, split=split)
    parts = [part.to_grid()[1].tolist() for part in (data.train, data.validation, data.test)]
    assert parts == [list(range(7)), [7], [8, 9]] and data.mask == "random"


def test_fixed_targets_are_scored_in_the_test_split_and_withheld_from_the_others():
    data = Dataset.from_arrays(np.where(VALUES == 24, np.nan, VALUES), hidden=HIDDEN, split=(3, 6))
    assert data.test.value[data.hidden].tolist() == [20, 28] and (data.mask, data.trials) == ("given", 1)
    assert {*data.train.value, *data.validation.value} == set(range(1, 19)) - {4, 8, 12, 16}


def test_channels_become_variables_linked_to_their_like():
    cube = np.stack([VALUES, -VALUES], axis=2)
    data = Dataset.from_arrays(cube, PATH, coords=[[0], [1], [5]])
    np.testing.assert_array_equal(data.test.to_grid()[0].reshape(cube.shape), cube)
    np.testing.assert_array_equal(data.graph.toarray(), np.kron(PATH, np.eye(2)))
    assert (
        data.metadata.sensor.tolist() == [0, 0, 1, 1, 2, 2] and data.metadata.variable.tolist() == [0, 1] * 3
    )
    assert data.metadata.coords.ravel().tolist() == [0, 0, 1, 1, 5, 5]


def test_every_way_to_mark_a_gap():
    coded = np.where(HIDDEN, -99.9, VALUES).astype(np.float32)
    marked = (np.ma.array(VALUES, mask=HIDDEN), pd.DataFrame(VALUES).mask(HIDDEN).astype("Int64"))
    for data in (*map(Dataset.from_arrays, marked), Dataset.from_arrays(coded, missing=-99.9)):
        assert data.test.value.tolist() == VALUES[~HIDDEN].tolist()


def test_dates_give_the_local_calendar():
    data = Dataset.from_arrays(FRAME.tz_localize("Asia/Tokyo"))
    assert data.test.time[0] + data.metadata.time_origin == DATES[0].timestamp()
    assert data.metadata.time_unit == 1 and data.metadata.time_origin == 9 * 3600


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"values": VALUES[0]}, "time, nodes"),
        ({"values": VALUES * np.inf}, "infinite"),
        ({"values": VALUES * 1j}, "real numbers"),
        ({"values": FRAME.reset_index()}, "dates belong in the index"),
        ({"values": VALUES * np.nan}, "test split has no readings"),
        ({"values": VALUES.T, "adjacency": PATH}, "has 3 nodes, and values has 10"),
        ({"hidden": HIDDEN.T}, "shape of values"),
        ({"hidden": VALUES}, "true and false"),
        ({"values": np.where(HIDDEN, np.nan, VALUES), "hidden": HIDDEN}, "NaN at every target"),
        ({"values": 1 - np.eye(30), "hidden": np.eye(30)}, "0 at every target"),
        ({"hidden": VALUES < 5, "split": (5, 5)}, "no reading of the test split"),
        ({"values": FRAME, "hidden": FRAME.sort_index(axis=1) > 9}, "another order"),
        *(
            ({"split": split}, "three shares")
            for split in ((0.7, 0.2), (0.7, 0.2, 0.2), (8, 7), (7, 11), 0.8)
        ),
        ({"split": (5, 10)}, "no row to the test"),
        ({"split": (0.7, 0.01, 0.29)}, "validation split"),
        ({"split": (0, 5)}, "needs a training split"),
        ({"times": [0, 1, 1, *range(2, 9)]}, "row 2"),
        ({"coords": [[0], [1]]}, "coords"),
    ],
)
def test_bad_arrays_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Dataset.from_arrays(**{"values": VALUES} | arguments)


def test_arrays_are_found_by_name_or_in_files_of_their_own():
    expected = Dataset.from_arrays(VALUES, PATH, HIDDEN, (6, 7))
    np.savez("all.npz", values=VALUES, adjacency=PATH, hidden=HIDDEN, split=(6, 7))
    np.savez("other.npz", x=VALUES, adj=PATH, eval_mask=HIDDEN.astype(np.uint8))
    np.save("values.npy", VALUES[..., None])
    sparse.save_npz("graph.npz", sparse.csr_array(PATH))
    assert loads_as(expected, path=Path("all.npz"))
    assert loads_as(expected, path="other.npz", adjacency="adj", hidden="eval_mask", split=[0.6, 0.1, 0.3])
    assert loads_as(
        expected, path="values.npy", adjacency="graph.npz", hidden="other.npz:eval_mask", split="all.npz"
    )
    assert "not used: adj, eval_mask" in load_dataset("arrays", path="other.npz", values="x").notes[-1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "data.path=FILE"),
        ({"path": "none.npz"}, "no file none.npz"),
        ({"path": "two.npz"}, "has x, y; choose one with data.values"),
        ({"path": "two.npz", "values": "z"}, "neither a file nor an array"),
        ({"path": "cut.npz"}, "cannot read cut.npz"),
    ],
)
def test_bad_files_are_refused_by_name(settings, cause):
    np.savez("two.npz", x=VALUES, y=VALUES)
    Path("cut.npz").write_bytes(Path("two.npz").read_bytes()[:300])
    with pytest.raises(InputError, match=cause):
        load_dataset("arrays", **settings)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (FRAME, {}),
        (FRAME, {"format": "table", "complevel": 3}),
        (FRAME.astype({"a": int}).tz_localize("Europe/Paris"), {}),
        (FRAME.tz_localize("UTC").set_axis([7, 3, 5], axis=1), {}),
        (FRAME.set_axis(DATES.as_unit("ns")), {}),
        (pd.DataFrame(VALUES.reshape(5, 6), columns=pd.MultiIndex.from_product([list("bac"), [0, 1]])), {}),
    ],
)
def test_hdf_reads_as_pandas_reads_it(frame, options):
    frame.to_hdf("a.h5", key="road/speed", **options)
    (frame % 4 == 0).to_hdf("a.h5", key="hidden", **options)
    expected = Dataset.from_arrays(pd.read_hdf("a.h5", "road/speed"), hidden=pd.read_hdf("a.h5", "hidden"))
    assert loads_as(expected, path="a.h5") and expected.test.value.tolist() == VALUES.ravel().tolist()
    assert (expected.metadata.variable is not None) == (frame.columns.nlevels == 2)


class Marker:
    """Makes a folder when it is unpickled."""

    def __reduce__(self):
        return Path.mkdir, (Path("unpickled"),)


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_nothing_is_unpickled():
    objects = np.array([[Marker()]])
    np.save("a.npy", objects)
    np.savez("a.npz", values=objects)
    pd.DataFrame(objects).to_hdf("cells.h5", key="values")
    FRAME.astype({"a": int}).to_hdf("layout.h5", key="values", format="table")
    Path("a.pkl").write_bytes(pickle.dumps(Marker()))
    for name in ("a.npy", "a.npz", "cells.h5", "layout.h5", "a.pkl"):
        with pytest.raises(InputError, match="pickle"):
            load_dataset("arrays", path=name)
    FRAME.to_hdf("attribute.h5", key="values")
    with h5py.File("attribute.h5", "r+") as file:
        file["values/axis1"].attrs["name"] = np.bytes_(pickle.dumps(Marker(), protocol=0))
    assert loads_as(Dataset.from_arrays(FRAME), path="attribute.h5") and not Path("unpickled").exists()
    with pd.HDFStore("attribute.h5", "r") as store:
        store["values"]
    assert Path("unpickled").exists()  # As pandas would have.
