"""tsl's real classes, on small files in their publishers' layouts."""

import urllib.request

import numpy as np
import pandas as pd
import pytest
import tables

from bench import BenchError, InputError
from bench._tsl import datasets
from bench.data import tsl
from bench.data.tsl_compat import build

IDS = [773869, 767541, 767542, 717447]
PLACES = np.array([[34.15, -118.31], [34.11, -118.23], [34.12, -118.24], [34.07, -118.26]])
STEPS = 600


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    def refuse(*args, **kwargs):
        raise OSError("no connection")

    monkeypatch.setattr(urllib.request, "urlretrieve", refuse)


def folder(data_dir, name):
    (root := data_dir / "tsl" / name).mkdir(parents=True)
    return root


def readings(freq="5min", steps=STEPS, columns=IDS, start="2019-03-01"):
    values = np.random.default_rng(0).integers(20, 70, (steps, len(columns))).astype(float)
    return pd.DataFrame(values, pd.date_range(start, periods=steps, freq=freq, unit="ns"), columns)


def write_distances(path, ids):
    pairs = [
        (ids[0], ids[0], 0.0),
        (ids[0], ids[1], 100.0),
        (ids[2], ids[1], 200.0),
        (ids[2], ids[3], 3000.0),
    ]
    pd.DataFrame(pairs, columns=["from", "to", "cost"]).to_csv(path, index=False)


def write_roads(data_dir, name):
    """A zero and a skipped row are gaps. The places are listed in another order than the readings."""
    root, speeds = folder(data_dir, name), readings()
    speeds.iloc[-2, 1] = 0
    places = pd.DataFrame({"sensor_id": IDS, "latitude": PLACES[:, 0], "longitude": PLACES[:, 1]})[::-1]
    if name == "MetrLA":
        speeds.rename(columns=str).drop(speeds.index[-5]).to_hdf(root / "metr_la.h5", key="df")
        as_python_2_wrote_it(root / "metr_la.h5")
        write_distances(root / "distances_la.csv", IDS)
        places.to_csv(root / "sensor_locations_la.csv", index_label="index")
        (root / "sensor_ids_la.txt").write_text(",".join(map(str, IDS)))
    else:
        speeds.drop(speeds.index[-5]).to_hdf(root / "pems_bay.h5", key="speed")
        write_distances(root / "distances_bay.csv", IDS)
        places.to_csv(root / "sensor_locations_bay.csv", index=False, header=False)
    speeds.iloc[-5] = 0
    return speeds.replace(0, np.nan)


def as_python_2_wrote_it(path):
    with tables.open_file(path, "r+") as opened:
        opened.root.df.axis1.attrs.kind = "datetime64"
        for attributes in (node._v_attrs for node in opened):
            for name in attributes._f_list("user"):
                if isinstance(attributes[name], str):
                    attributes[name] = np.bytes_(attributes[name].encode())


def table_of(data, index, keep=None):
    """Both splits as one (steps, vertices) table."""
    table = np.full((len(index), data.n_vertices), np.nan)
    seconds = (index - pd.Timestamp(0)).total_seconds()
    for part in (data.train, data.test if keep is None else data.test[keep]):
        table[seconds.get_indexer(part.time), part.vertex] = part.value
    return table


def assert_holds(data, frame):
    np.testing.assert_array_equal(table_of(data, frame.index), frame)


@pytest.mark.parametrize("name", ["MetrLA", "PemsBay"])
def test_the_road_datasets_load_with_their_gaps_graph_and_places(tmp_path, name):
    speeds = write_roads(tmp_path, name)
    for _ in ("from the publisher's files", "from what tsl built of them"):
        data = tsl.load(name, tmp_path)
        assert_holds(data, speeds)
    assert (data.mask, len(np.unique(data.train.time))) == ("random", 480)
    near, far = np.exp(-((np.array([100, 200]) / np.std([0, 100, 200, 3000])) ** 2))
    expected = [[0, near, 0, 0], [near, 0, far, 0], [0, far, 0, 0], [0, 0, 0, 0]]
    assert data.graph.toarray() == pytest.approx(np.array(expected))
    assert data.metadata.coords == pytest.approx(PLACES)
    assert (data.metadata.latlon, data.metadata.time_unit) == (True, 1)
    assert list((tmp_path / "tsl" / name).glob("distances_*.csv"))


@pytest.mark.parametrize(("name", "seed"), [("MetrLA", 9101112), ("PemsBay", 56789)])
@pytest.mark.parametrize(("pattern", "p_fault", "p_noise"), [("point", 0, 0.25), ("block", 0.0015, 0.05)])
def test_a_pattern_hides_what_tsls_own_experiment_hides(tmp_path, name, seed, pattern, p_fault, p_noise):
    from tsl.ops.imputation import add_missing_values

    speeds = write_roads(tmp_path, name)
    data = tsl.load(name, tmp_path, pattern=pattern)
    theirs = build(getattr(datasets, name), root=str(tmp_path / "tsl" / name))
    theirs = add_missing_values(theirs, p_noise, p_fault, min_seq=12, max_seq=48, seed=seed)
    observed = table_of(data, speeds.index, ~data.hidden)
    np.testing.assert_array_equal(observed, speeds.where(theirs.training_mask[..., 0]))
    assert data.hidden.sum() == theirs.eval_mask[480:].sum() > 0
    assert (data.mask, data.trials, data.metric) == ("given", 1, "mae")


@pytest.mark.parametrize("small", [True, False])
def test_air_quality_keeps_its_eval_mask_and_its_test_months(tmp_path, small):
    root, rng = folder(tmp_path, "AirQuality"), np.random.default_rng(1)
    pm25 = readings("h", (28 + 31 + 30) * 24, range(1001, 1041), "2015-02-01")
    pm25 = pm25.mask(rng.random(pm25.shape) < 0.1)
    stations = pd.DataFrame(rng.normal([40, 116], 0.2, (40, 2)), pm25.columns, ["latitude", "longitude"])
    pm25.to_hdf(root / "full437.h5", key="pm25")
    stations.to_hdf(root / "full437.h5", key="stations")
    beijing = pm25.iloc[:, :36]
    beijing.to_hdf(root / "small36.h5", key="pm25")
    (eval_mask := beijing > 60).astype("uint8").to_hdf(root / "small36.h5", key="eval_mask")

    data = tsl.load("AirQuality", tmp_path, small=small)
    assert set(pd.to_datetime(data.test.time, unit="s").month) == {3}
    assert data.metadata.coords == pytest.approx(stations.to_numpy()[: 36 if small else 40])
    observed = table_of(data, pm25.index, ~data.hidden)
    if small:
        np.testing.assert_array_equal(observed, beijing.mask(eval_mask))
        assert data.hidden.sum() == eval_mask.loc["2015-03"].sum(axis=None)
    else:  # tsl hides in each month what the next one lacks.
        march, april = slice(28 * 24, 58 * 24), slice(59 * 24, None)
        np.testing.assert_array_equal(observed[march], pm25[march].mask(pm25[april].isna().to_numpy()))


@pytest.mark.parametrize("name", ["PeMS03", "PeMS04", "PeMS07", "PeMS08"])
def test_the_pems_flows_load(tmp_path, name):
    root, kind = folder(tmp_path, name), getattr(datasets, name)
    flow = readings(steps=10, columns=range(kind.num_sensors), start=kind.start_date)
    np.savez(
        root / f"{name.lower()}.npz", data=np.dstack([flow] * (1 if name in ("PeMS03", "PeMS07") else 3))
    )
    write_distances(root / ("distances.csv" if name == "PeMS03" else "distance.csv"), flow.columns)
    (root / "index.txt").write_text("\n".join(map(str, flow.columns)))
    data = tsl.load(name, tmp_path)
    assert_holds(data, flow)
    assert data.graph.nnz == 4


@pytest.mark.parametrize(
    ("name", "file", "freq"),
    [
        ("ElectricityBenchmark", "electricity", "h"),
        ("TrafficBenchmark", "traffic", "h"),
        ("SolarBenchmark", "solar_AL", "10min"),
        ("ExchangeBenchmark", "exchange_rate", "D"),
    ],
)
def test_the_benchmarks_without_a_graph_load(tmp_path, name, file, freq):
    frame = readings(freq, 20, start=getattr(datasets, name).start_date)
    frame.to_csv(folder(tmp_path, name) / f"{file}.txt.gz", header=False, index=False)
    data = tsl.load(name, tmp_path)
    assert_holds(data, frame)
    assert data.graph.nnz == 0 and "no graph" in data.notes[0]


def test_elergones_graph_owes_nothing_to_the_test_split(tmp_path):
    graphs = []
    for change in (0, 40):
        power = readings("15min")
        power.iloc[:, 1] = power.iloc[:, 0]
        power.iloc[480:, 1] += change
        root = folder(tmp_path / str(change), "Elergone")
        power.to_csv(root / "LD2011_2014.csv", sep=";", decimal=",")
        data = tsl.load("Elergone", tmp_path / str(change))
        assert_holds(data, power / 4)
        graphs.append(data.graph.toarray())
    assert graphs[0][0, 1] > 0.9 and np.array_equal(*graphs)


def test_largest_takes_its_arguments(tmp_path):
    root, flow = folder(tmp_path, "LargeST"), readings()
    for part in ("2019", "sensors"):
        (root / part).mkdir()
    flow.to_hdf(root / "2019/data.h5", key="readings")
    sensors = pd.DataFrame({"Lat": PLACES[:, 0], "Lng": PLACES[:, 1], "District": [11, 4, 11, 11]}, IDS)
    sensors.to_csv(root / "sensors/metadata.csv")
    np.savez(root / "sensors/adj.npz", edge_index=[[0, 2], [2, 0]], edge_weight=[0.5, 0.5])
    data = tsl.load("LargeST", tmp_path, subset="SD")
    assert_holds(data, flow.iloc[:, [0, 2, 3]].resample("15min").mean().astype("float32"))
    assert data.graph[0, 1] == 0.5
    assert data.metadata.coords == pytest.approx(PLACES[[0, 2, 3]])


def test_the_solar_farms_load(tmp_path):
    path, power = folder(tmp_path, "PvUS") / "west.h5", readings(columns=range(4))
    power.to_hdf(path, key="actual")
    pd.DataFrame(PLACES, columns=["lat", "lon"]).to_hdf(path, key="metadata")
    data = tsl.load("PvUS", tmp_path, zones="west")
    assert_holds(data, power)
    assert data.graph.nnz == 12 and data.metadata.coords == pytest.approx(PLACES)


def test_a_generated_dataset_needs_its_arguments_and_no_folder(tmp_path):
    with pytest.raises(InputError, match=r"needs \+data.num_communities"):
        tsl.load("GPVARDataset", tmp_path)
    data = tsl.load("GPVARDataset", tmp_path, num_communities=1, num_steps=10, filter_params=[[1.0], [0.5]])
    assert (len(data.train), len(data.test)) == (48, 12) and data.graph.nnz > 0


def test_a_failure_names_the_folder_and_leaves_nothing_patched(tmp_path):
    with pytest.raises(BenchError, match=r"no connection.*tsl.MetrLA, unpacked from https"):
        tsl.load("MetrLA", tmp_path)
    write_roads(tmp_path, "PemsBay")
    (tmp_path / "tsl/PemsBay/pems_bay.h5").write_bytes(b"cut short")
    with pytest.raises(BenchError, match="could not load PemsBay"):
        tsl.load("PemsBay", tmp_path)
    assert datasets.metr_la.pd is pd and datasets.air_quality.np is np


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"small": True}, "MetrLA has no argument small"),
        ({"frq": "1h"}, "Did you mean freq"),
        ({"pattern": "blocks"}, "point, block"),
        ({"test_share": 0}, "test_share"),
    ],
)
def test_a_bad_setting_is_refused_before_any_download(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        tsl.load("MetrLA", tmp_path, **settings)
    assert not list(tmp_path.iterdir())


class Roads(datasets.DatetimeDataset):
    similarity_options = frozenset({"distance"})

    def __init__(self):
        index = pd.date_range("2020-01-01", periods=10, freq="5min")
        speeds = pd.DataFrame(np.arange(30.0).reshape(10, 3), index=index)
        super().__init__(target=speeds, mask=(speeds != 28).to_numpy(), similarity_score="distance")

    def compute_similarity(self, method, **kwargs):
        return np.array([[1, 0.8, 0], [0.3, 1, 0.05], [0, 0.5, 1]])


def test_a_tsl_dataset_keeps_its_gaps_and_its_graph_is_symmetrised():
    data = tsl.load(Roads())
    assert (len(data.train), data.test.value.tolist()) == (24, [24, 25, 26, 27, 29])
    assert data.test.time[0] == pd.Timestamp("2020-01-01 00:40").timestamp()
    assert data.graph.toarray() == pytest.approx(np.array([[0, 0.8, 0], [0.8, 0, 0.5], [0, 0.5, 0]]))
    assert "symmetrised" in data.notes[0]
    assert tsl.load(Roads(), directed=True).graph.nnz == 3


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="MetrLA"):
        tsl.load("Nowhere")
