"""The loaders on small files in the publishers' layouts, and on the real files where they are present."""

import gzip

import numpy as np
import pytest
from scipy.io import savemat

from bench import BenchError, InputError, TooLargeError
from bench.data import aqi36, covid, download, ecog, intel, sea_temperature, synthetic, us_weather
from bench.kernels import Gaussian, Quadratic, Spectrum
from bench.methods import GTRSS, Linear, Mean
from bench.protocol import Protocol, evaluate
from bench.protocol.masks import Blackout, Given, Snapshot


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    monkeypatch.setattr(download, "_download", lambda url, path: pytest.fail(f"tried to download {url}"))


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode("latin-1"))
    return path


def metrics(method, protocol):
    return evaluate(method, protocol, protocol.trial(0)).metrics


def test_us_weather_is_bundled():
    data = us_weather.load()
    assert data.n_vertices == 144 and len(data.train) + len(data.test) == 144 * 365 - 44
    assert (data.train.time.max(), data.test.time.min(), data.test.time.max()) == (242, 243, 364)


def test_intel(tmp_path):
    rows = [
        "2004-02-29 00:00:01.5 9 2 24 40 45 2.6",
        "2004-02-28 01:00:00 3 1 18 37 45 2.6",
        "2004-02-28 02:00:00.123456 4 54 18 37 45 2.6\r",
        "2004-02-28 00:10:00 3 5    2.69",  # Only a voltage.
        "2004-02-28 00:11:00 3 58 20 37 45 2.6",
        "2004-02-28 00:12:00 3",
        "2004-03-01 00:00:00 3 1 20 37 45 2.6",
        "2004-02-29 03:00:00 3 1 -38.4 37 45 2.6",
        "2004-02-29 04:00:00 3 1 122.15 37 45 2.6",
    ]
    write(tmp_path, "intel/data.txt.gz", gzip.compress("\n".join(rows).encode()))
    write(tmp_path, "intel/mote_locs.txt", "".join(f"{mote} {mote**2} 1.5\n" for mote in range(1, 55)))
    data = intel.load(tmp_path)
    assert (data.test.vertex.tolist(), data.test.time.tolist(), data.test.value.tolist()) == (
        [1],
        [86401.5],
        [4],
    )
    assert data.train.value.tolist() == [-2] and data.mean_square == 8
    assert data.n_vertices == 54 and set(data.graph.data) == {1}


@pytest.mark.parametrize("separator", [" ", "\t", ",", ",  "])
def test_ecog(tmp_path, separator):
    signal = np.arange(1800.0).reshape(600, 3)
    for period, part in ((1, signal[:300]), (7, signal[300:])):
        write(
            tmp_path, f"ecog/sz{period}_ict.dat", "\r\n".join(separator.join(map(str, row)) for row in part)
        )
    data = ecog.load(tmp_path, periods=[1, 7])
    assert data.test.value.tolist() == signal[280:].ravel().tolist()
    assert data.train.value.tolist() == signal[120:280].ravel().tolist()
    assert data.mean_square == np.mean(signal**2)
    with pytest.raises(InputError, match="only 280 steps"):
        ecog.load(tmp_path, periods=[1, 7], train_steps=281)


def test_aqi36(tmp_path):
    hours = ["2014/05/31 23:00:00", "2014/06/01 00:00:00", "2014/09/01 00:00:00"]
    for name, rows in {"ground": ["1,2", "3,4", ",6"], "missing": ["1,", "3,", ",6"]}.items():
        lines = [f"{hour},{row}\n" for hour, row in zip(hours, rows, strict=True)]
        write(tmp_path, f"aqi36/pm25_{name}.txt", "datetime,001001,001002\n" + "".join(lines))
    write(tmp_path, "aqi36/pm25_latlng.txt", "sensor_id,latitude,longitude\n001002,40,116\n001001,40.1,116\n")
    data = aqi36.load(tmp_path)
    assert data.test.value.tolist() == [3, 4, 6] and data.hidden.tolist() == [False, True, False]
    assert data.test.time.tolist() == [1, 1, 1 + 92 * 24] and data.train.value.tolist() == [1, 2]
    data = aqi36.load(tmp_path, in_sample=True)
    assert data.test.value.tolist() == [1, 3, 4, 6] and data.test.value[data.hidden].tolist() == [4]
    assert data.train is None


def test_sea_temperature(tmp_path):
    rng = np.random.default_rng(0)
    signal = rng.random((15, 9))
    savemat(
        write(tmp_path, "sea_temperature/sea_surface_temperature.mat", ""),
        {"Data": signal, "Position": rng.random((15, 2))},
    )
    data = sea_temperature.load(tmp_path, steps=5)
    assert data.test.value.tolist() == signal[:, :5].T.ravel().tolist() and not data.notes
    assert "9 of the 600" in sea_temperature.load(tmp_path).notes[0]


def test_covid_with_its_first_year_alone(tmp_path):
    borders = [
        '"A County, CA"\t06001\t"A County, CA"\t06001',
        '\t\t"B County, CA"\t06003',
        '"B County, CA"\t06003\t"A County, CA"\t06001',
        '\t\t"Do\xf1a Ana County, NM"\t35013',
    ]
    write(tmp_path, "covid/county_adjacency.txt", "\n".join(borders))
    rows = ["date,county,state,fips,cases,deaths", "2020-07-29,Unknown,California,,9,0"]
    for day, (a, b) in {28: (1, 5), 29: (3, 6), 30: (7, 4)}.items():
        rows += [f"2020-07-{day},A,California,06001,{a},0", f"2020-07-{day},B,California,06003,{b},"]
        rows += [f"2020-07-{day},C,Texas,48001,99,0"]
    write(tmp_path, "covid/us-counties-2020.csv", "\n".join(rows))
    data = covid.load(tmp_path)
    assert data.stream and data.test.value.tolist() == [3, 6, 7, 4] and "2 of the 886 days" in data.notes[0]
    assert data.graph.toarray().tolist() == [[0, 1], [1, 0]]
    assert covid.load(tmp_path, daily=True).test.value.tolist() == [2, 1, 4, -2]
    assert not covid.load(tmp_path, days=2).notes


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", bytes(range(256)) * 4, b"1,2\n3"])
@pytest.mark.parametrize(
    ("loader", "names"),
    [
        (intel, ["mote_locs.txt", "data.txt.gz"]),
        (ecog, ["sz3_ict.dat", "sz4_ict.dat"]),
        (aqi36, ["pm25_ground.txt", "pm25_missing.txt", "pm25_latlng.txt"]),
        (sea_temperature, ["sea_surface_temperature.mat"]),
        (covid, ["county_adjacency.txt", "us-counties-2020.csv"]),
    ],
)
def test_a_broken_file_is_named_and_left_alone(tmp_path, loader, names, content):
    paths = [write(tmp_path, f"{loader.__name__.split('.')[-1]}/{name}", content) for name in names]
    with pytest.raises(BenchError, match=f"cannot read .*{names[0]}"):
        loader.load(tmp_path)
    assert paths[0].read_bytes() == content


def test_synthetic_has_the_covariance_of_the_model():
    data = synthetic.load(vertices=5, steps=60_000, train_steps=0, b=0.2, gamma=4.0, neighbours=1)
    table = data.test.value.reshape(-1, 5)
    graph_matrix = Quadratic(0.2).matrix(Spectrum(data.graph)).toarray()
    for lag in (1, 2, 5):
        covariance = table[lag:].T @ table[:-lag] / len(table)
        assert covariance == pytest.approx(
            graph_matrix * Gaussian(4.0).at_lag(np.array([lag * 1.0])), abs=0.02
        )


def test_synthetic_off_the_grid_on_a_large_graph():
    data = synthetic.load(vertices=3000, steps=4, train_steps=2, grid=False)
    assert len(np.unique(data.test.time)) == 12_000 and data.train.time.max() <= 2 <= data.test.time.min()
    with pytest.raises(TooLargeError, match=r"data\.steps"):
        synthetic.load(steps=10**12)


@pytest.mark.parametrize(
    ("loader", "settings"),
    [
        (ecog, {"periods": 3}),
        (ecog, {"periods": [9]}),
        (ecog, {"periods": [3, 3]}),
        (ecog, {"train_steps": 100}),
        (covid, {"days": 887}),
        (covid, {"daily": "no"}),
        (synthetic, {"vertices": 0}),
    ],
)
def test_a_bad_setting_is_named(tmp_path, loader, settings):
    with pytest.raises(InputError, match=f"data.{next(iter(settings))}"):
        loader.load(tmp_path, **settings)


def test_real_intel(real_data):
    readings = intel.without_outliers(intel.read_readings(real_data / "intel" / "data.txt.gz"))
    assert np.bincount(readings.time >= 86_400).tolist() == [85_673, 94_712] and 4 not in readings.vertex
    assert readings.value.mean() == pytest.approx(19.5495, abs=5e-5)


def test_real_ecog(real_data):
    data = ecog.load(real_data, train_steps=7680)
    assert (len(data.test), len(data.train)) == (76 * 320, 76 * 7680)


@pytest.mark.parametrize(
    ("in_sample", "linear", "mean"), [(False, 14.4565, 50.4882), (True, 14.6829, 53.9161)]
)
def test_real_aqi36(real_data, in_sample, linear, mean):
    data = aqi36.load(real_data, in_sample=in_sample)
    for method, mae in ((Linear(), linear), (Mean(), mean)):
        found = metrics(method, Protocol(data, "aqi36", Given(), data.ratio))
        assert found["n_targets"] == 20_434 and found["mae"] == pytest.approx(mae, abs=5e-5)
    found = metrics(Mean(), Protocol(data, "aqi36", Blackout(), 0.7))
    assert found["observed_share"] == pytest.approx(0.7, abs=0.005)


@pytest.mark.parametrize(("ratio", "published"), [(0.1, 0.766), (0.5, 0.287), (0.9, 0.188)])
def test_real_sea_temperature_gives_the_figures_of_its_authors(real_data, ratio, published):
    protocol = Protocol(sea_temperature.load(real_data), "sea_temperature", Snapshot(), ratio)
    assert metrics(GTRSS(mu=0.001, alpha=0.02, beta=1), protocol)["rmse"] == pytest.approx(
        published, rel=0.04
    )


def test_real_covid(real_data):
    data = covid.load(real_data, days=222)
    assert (data.n_vertices, data.graph.nnz // 2, len(data.test)) == (58, 144, 58 * 222)
