"""Several files in and out, the tables beside the fill, and the saved model."""

import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bench.methods.auto.ensemble import Ensemble

HOURS = pd.date_range("2024-03-01", periods=120, freq="h")


def station(level, month=0):
    rng = np.random.default_rng([level, month])
    weather = np.cumsum(np.random.default_rng(month).normal(size=120))
    truth = pd.DataFrame(
        {"temp": level + weather, "pressure": 1000 - 3 * weather}, HOURS + pd.DateOffset(months=month)
    )
    truth = (truth + 0.05 * rng.normal(size=truth.shape)).round(2).rename_axis("time")
    return truth.mask(rng.random(truth.shape) < 0.1), truth


@pytest.fixture
def stations(command):
    for level, name in enumerate(("north", "south")):
        station(level)[0].to_csv(f"{name}.csv")
    return ["north.csv", "south.csv"]


def test_several_files_go_to_a_folder_an_archive_or_one_table(command, stations):
    expected = station(1)[0].interpolate(limit_direction="both").to_numpy()
    south = command(*stations, "-o", "out", "--flags", "flags").table("out/south.csv", index_col=0)
    np.testing.assert_allclose(south, expected, atol=0.01)
    assert (pd.read_csv("flags/south.csv", index_col=0).to_numpy() == station(1)[0].isna()).all(axis=None)
    assert command(*stations, "-o", "out.zip").code == 0
    assert zipfile.ZipFile("out.zip").read("south.csv") == Path("out/south.csv").read_bytes()
    both = command(*stations).table(index_col=0)
    pd.testing.assert_frame_equal(both[both.pop("file") == "south"], south)
    assert "never overwritten" in command(*stations, "-o", ".").said


def test_a_silent_variable_comes_from_the_same_variable_nearby(command, stations):
    station(1)[0].assign(pressure=np.nan).to_csv("south.csv")
    Path("coords.csv").write_text("name,x,y\nnorth,0,1\nsouth,0,0\n")
    run = command(*stations, "-o", "out", "--coords", "coords.csv")
    assert (run.table("out/south.csv").pressure - run.table("out/north.csv").pressure).abs().max() < 1


def test_a_model_is_fitted_once_and_fills_the_next_month(command, stations, monkeypatch):
    assert command(*stations, "--save-model", "model.npz", method="auto").code == 0
    monkeypatch.setattr("bench.methods.Auto.tune", None)
    (gappy, truth), silent = station(1, month=1), station(0, month=1)[0]
    gappy.iloc[40:80, 0] = np.nan
    gappy[["pressure", "temp"]].to_csv("south_april.csv")
    silent.to_csv("north_april.csv")
    later = ["south_april.csv", "north_april.csv", "--model", "model.npz", "-o", "out"]
    filled = command(*later, method="auto").table("out/south_april.csv")
    assert np.abs(filled.temp.to_numpy() - truth.temp).max() < 1
    gappy.assign(wind=1.5).to_csv("south_april.csv")
    assert "was not fitted to 'south / wind'" in command(*later, method="auto").said


def test_a_fill_outlives_its_error_bars(command, stations, monkeypatch):
    monkeypatch.setattr(Ensemble, "_mean_and_std", lambda *_: 1 / 0)
    run = command("north.csv", "--std", "std.csv")
    assert run.code == 1 and "the filled table is written, but not std.csv" in run.said
    assert pd.read_csv("out.csv").notna().all(axis=None) and not Path("std.csv").exists()


def test_readings_between_the_steps_are_counted_or_kept(command):
    Path("in.csv").write_text("time,a\n0,1\n0.5,7\n1,2\n1,4\n3,5\n")
    assert "1 of 4 readings lie between the new times" in command("in.csv", "--step", "1").said
    assert Path("out.csv").read_text() == "time,a\n0,1\n1,2\n1,4\n2,4\n3,5\n"
    assert command("in.csv", "--step", "1", "--keep-rows").table().a.tolist() == [1, 7, 2, 4, 4, 5]


@pytest.mark.parametrize(
    ("times", "step", "new"),
    [
        (["2023-12-31", "2024-01-31", "2024-03-31"], "1month", "2024-02-29"),
        (["2023-02", "2023-05", "2023-11"], "3months", "2023-08"),
        (["2020-07-01", "2021-07-01", "2023-07-01"], "1y", "2022-07-01"),
        (["2020", "2021", "2023"], "1y", "2022"),
        (["45000", "45001", "45003"], "1", "45002"),
    ],
)
def test_steps_of_the_calendar(command, times, step, new):
    Path("in.csv").write_text("date,a\n" + "".join(f"{time},{i}\n" for i, time in enumerate(times)))
    assert command("in.csv", "--step", step).table(dtype=str).date.tolist() == [*times[:2], new, times[2]]


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("time", "13/03/2024 0{}:00", [dt.datetime(2024, 3, 13, 2)]),
        ("date,time", "2024-03-13,0{}.00.00", [dt.datetime(2024, 3, 13), dt.time(2)]),
        ("Date", "4500{}", [dt.datetime(2023, 3, 17)]),
        ("time", "2024-03-13T0{}:00+02:00", ["2024-03-13T02:00+02:00"]),
    ],
)
def test_dates_in_a_workbook_are_dates(command, heading, cells, expected):
    Path("in.csv").write_text(
        f"{heading},a\n" + "".join(f"{cells.format(i)},{a}\n" for i, a in enumerate(["1", "2", "", "4"]))
    )
    assert command("in.csv", "-o", "out.xlsx").code == 0
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active[4]] == [*expected, 3]


def test_beijing_and_italy(command, real_data):
    for path in (real_data / "beijing").glob("*.csv"):
        Path(path.name).write_text("".join(path.read_text().splitlines(keepends=True)[: 1 + 24 * 7]))
    run = command(*sorted(Path().glob("PRSA*")))
    filled = run.table().loc[:, "PM2.5":"O3"]
    assert "132 series" in run.said and (filled >= 0).all(axis=None)
    run = command(real_data / "italy_air/AirQualityUCI.csv", "--missing=-200")
    assert "9,357 rows, 13 series" in run.said and "-200" not in "".join(run.lines())


def test_a_graph_may_name_the_files_in_full(command):
    for level in (1, 2):
        station(level)[0].to_csv(f"MW-0{level}.csv")
    for prefix in ("MW-0", "0"):
        Path("coords.csv").write_text(f"name,x,y\n{prefix}1,0,0\n{prefix}2,0,1\n")
        assert command("MW-01.csv", "MW-02.csv", "-o", "out", "--coords", "coords.csv").code == 0


def test_absent_rows_are_counted_beside_blank_cells(command):
    station(0)[0].drop(HOURS[50:60]).to_csv("in.csv")
    assert "10 regular times have no row" in command("in.csv").said
    assert "have no row" not in command("in.csv", "--step", "1h").said


def test_a_saved_model_warns_of_other_units_and_leaves_an_unread_counter(command):
    table = station(0)[0].assign(kWh=np.arange(120.0) ** 1.1)
    table.to_csv("in.csv")
    assert "far outside" not in command("in.csv", "--save-model", "m.npz", method="auto").said
    table.assign(kWh=table.kWh + 1e4).to_csv("later.csv")
    assert "far outside" not in command("later.csv", "--model", "m.npz", method="auto").said
    table.assign(pressure=table.pressure / 10, kWh=np.nan).to_csv("odd.csv")
    done = command("odd.csv", "--model", "m.npz", method="auto")
    assert "readings of 'pressure' lie far outside" in done.said and done.table().kWh.isna().all()
