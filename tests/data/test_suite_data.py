"""chlorine, tharandt, groundwater and molene: on files in the publishers' layouts, and on the real ones."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest

import bench
from bench import InputError
from bench.data import chlorine, download, groundwater, molene, tharandt


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    monkeypatch.setattr(download, "_download", lambda url, path: pytest.fail(f"tried to download {url}"))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    return path


def targets(data):
    return data.test[data.hidden]


def test_chlorine_is_z_scored_and_loses_a_fifth_of_ten_series(tmp_path):
    table = np.random.default_rng(0).integers(9, size=(1000, 50))
    lines = [" ".join(map(str, row)) for row in table]
    write(tmp_path / "chlorine/chlorine.txt", "\n".join(lines))
    data = chlorine.load(tmp_path)
    assert data.test.to_grid()[0] * table.std(axis=0) + table.mean(axis=0) == pytest.approx(table)
    assert np.unique(targets(data).vertex, return_counts=True)[1].tolist() == [200] * 10
    assert targets(data).time.min() >= 100
    write(tmp_path / "chlorine/chlorine.txt", "\n".join(lines[1:]))
    with pytest.raises(InputError, match="1,000 rows of 50"):
        chlorine.load(tmp_path)


def test_tharandt_hides_the_fluxes_together_and_never_scores_a_gap(tmp_path):
    first = int(tharandt.draw_mask("days12").argmax())
    rows = [[1998, 1 + (i + 1) // 48, (i + 1) % 48 / 2, *range(9)] for i in range(17_520)]
    rows[first][3] = -9999
    lines = ["\t".join(map(str, x)) for x in [["Year", "DoY", "Hour", *tharandt.VARIABLES], "-" * 12, *rows]]
    path = write(tmp_path / "tharandt/Example_DETha98.txt", "\r".join(lines))
    data = tharandt.load(tmp_path, "days12")
    assert np.bincount(targets(data).vertex).tolist() == [1727, 1728, 1728, 0, 0, 0, 0, 0, 1728]
    assert (data.test.value == data.test.vertex).all() and targets(data).time.min() == first
    assert pd.Timestamp(data.metadata.time_origin, unit="s") == pd.Timestamp("1998-01-01 00:30")
    write(path, "\r".join(lines[:-1]))
    with pytest.raises(InputError, match="17,520 half-hours"):
        tharandt.load(tmp_path)


@pytest.fixture
def well(tmp_path):
    given = "Date,head\n2016-12-24,1\n2016-12-26,3\n"
    write(tmp_path / "groundwater/USA/heads.csv", given)
    write(tmp_path / "groundwater/USA/heads_full.csv", f"{given}2017-01-02,9\n2017-01-18,6\n2021-12-31,7\n")
    days = pd.date_range("2010-01-01", "2022-05-31")
    pd.DataFrame({"PRCP": days.day}, days).to_csv(tmp_path / "groundwater/USA/input_data.csv")
    return tmp_path


def test_groundwater_gives_what_the_teams_had_and_hides_the_test_period(well):
    data = groundwater.load(well, "usa")
    heads = data.test[data.test.vertex == 0]
    assert heads.value.tolist() == [1, 3, 6, 7] and targets(data).value.tolist() == [6, 7]
    assert (heads.time[0], heads.time[-1]) == (730, data.test.time.max())
    assert data.metadata.variable_names == ("head", "PRCP")
    assert bench.evaluate("linear", data).scores.rmse[0] == pytest.approx(np.sqrt((3**2 + 4**2) / 2))


def test_a_well_that_is_cut_short_is_refused(well):
    write(well / "groundwater/USA/heads_full.csv", "Date,head\n2017-01-18,6\n")
    with pytest.raises(InputError, match="reach 2021-12-31"):
        groundwater.load(well, "usa")


def test_molene_keeps_the_series_that_have_readings_and_a_place(tmp_path):
    places = "Numéro,Nom,Latitude,Longitude\n1,A,48°30'36N,3°15'00W\n2,B,48°00'00N,3°00'00W\n"
    write(tmp_path / "molene/weather_stations.csv", places)
    path = tmp_path / "molene/RADOMEH.tar.gz"
    with tarfile.open(path, "w:gz") as archive:
        for station, values in {2: "281,mq,mq,mq", 1: "280,90,mq,-0.1", 3: "282,80,4,0"}.items():
            text = f"numer_sta,date,t,u,ff,rr1,\n{station},20140102010000,{values},\nEOF\n".encode()
            member = tarfile.TarInfo(f"RADOMEH_HACKATON_{station}.txt")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))
    data = molene.load(tmp_path)
    assert data.test.value.tolist() == [280, 90, 0, 281] and set(data.test.time) == {25}
    assert (data.metadata.sensor.tolist(), data.metadata.variable.tolist()) == ([0, 0, 0, 1], [0, 1, 3, 0])
    assert data.metadata.coords[0] == pytest.approx([48.51, -3.25])
    assert np.argwhere(data.graph.toarray()).tolist() == [[0, 3], [3, 0]]
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="cannot read"):
        molene.load(tmp_path)


def test_the_masks_are_the_reference_ones(real_data):
    if not (folder := real_data / "reference").is_dir():
        pytest.skip("the data folder has no reference masks")
    assert (chlorine.load().hidden == np.load(folder / "chlorine_masks.npz")["mcar20"].ravel()).all()
    for pattern, rows in np.load(folder / "tharandt_masks.npz").items():
        data = tharandt.load(pattern=pattern)
        is_flux = np.isin(data.test.vertex, [0, 1, 2, 8])
        assert (data.hidden == is_flux & rows[data.test.time.astype(int)]).all()


def test_the_real_files_give_the_published_figures(real_data):
    assert bench.evaluate("linear", "chlorine").scores.rmse[0] == pytest.approx(0.1275, abs=5e-5)
    assert [groundwater.load(pattern=name).hidden.sum() for name in ("netherlands", "usa")] == [1527, 1774]
    weather = molene.load()
    assert weather.metadata.sensor.max() + 1 == 46 and len(np.unique(weather.test.time)) == 744
