"""Made-up files with the structure of real exports, each of which was once read or filled wrongly."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

CASES = Path(__file__).parent / "cases"
#: The temperature at 03:00 and 04:00 on the second day, in most of the files.
ROWS, BETWEEN = [27, 28], [4.4, 4.6]


def source(case):
    return next((CASES / case).glob("in.*"))


@pytest.fixture
def fill(command):
    return lambda case, *flags, **method: command(source(case), *flags, **method)


def test_every_case_has_a_test():
    text = Path(__file__).read_text("utf-8")
    assert [case.name for case in CASES.iterdir() if f'"{case.name}"' not in text] == []


@pytest.mark.parametrize("flags", [[], ["--step", "1h"], ["--sensor", "location", "--sensor", "parameter"]])
def test_a_series_is_a_location_and_a_parameter(fill, flags):
    filled, given = fill("long-two-keys", *flags).table(), pd.read_csv(source("long-two-keys"))
    assert filled.value[given.value.isna()].tolist() == [approx(4.4, abs=0.3)]
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)


def test_one_of_two_keys_is_refused_with_both(fill, command):
    refused = fill("long-two-keys", "--sensor", "location")
    assert refused.code == 1
    assert "4 series" in command(*refused.advice[0]).said


@pytest.mark.parametrize("flags", [[], ["--value", "temp", "--value", "rh"]])
def test_several_values_in_a_row(fill, flags):
    filled = fill("long-many-values", *flags).table()
    assert filled.temp[ROWS].tolist() == BETWEEN
    assert filled.notna().all(axis=None)


def test_a_long_table_is_refused_as_wide(fill, command):
    refused = fill("long-many-values", "--layout", "wide")
    assert refused.code == 1 and not Path("out.csv").exists()
    assert command(*refused.advice[0]).table().temp[ROWS].tolist() == BETWEEN


def test_a_concentration_and_its_index(fill):
    assert fill("long-wrong-value", "--step", "1d").lines()[10] == "2024-01-10,9001,7.5,28,Hill"


def test_a_repeated_heading_is_refused(fill, command):
    refused = fill("hourly-total-in-15min-rows", "--value", "Usage")
    assert refused.code == 1
    assert [words[-2:] for words in refused.advice] == [["--value", "3"], ["--value", "5"]]
    assert command(*refused.advice[1]).table(na_values="-")["Usage"].sum() == 48


@pytest.mark.parametrize(
    ("case", "flags", "column", "reading"),
    [
        ("time-dotted-clock", ["--missing=-200"], "T", {"sep": ";", "decimal": ","}),
        ("time-year-doy-hour", ["--missing=-9999"], "Tair", {"sep": "\t"}),
        ("time-year-doy-hour", ["--missing=-9999", "--layout", "wide"], "Tair", {"sep": "\t"}),
        ("time-date-plus-hour", [], "temp", {}),
        ("time-date-plus-hour", ["--layout", "wide"], "temp", {}),
        ("time-date-plus-hour", ["--time", "date", "--time", "hour"], "temp", {}),
        ("toa5-narrow", [], "AirT", {"skiprows": [0, 2, 3]}),
        ("text-home-assistant", [], "state", {}),
        ("coords-dms", ["--coords", CASES / "coords-dms/coords.csv"], "A", {}),
        ("preamble-count-line", [], 2, {"sep": r"\s+", "skiprows": 3, "header": None}),
        ("space-empty-shifts", [], "a", {"sep": " "}),
    ],
)
def test_the_gap_lies_between_its_neighbours(fill, case, flags, column, reading):
    run = fill(case, *flags)
    assert run.table(**reading)[column][ROWS].tolist() == BETWEEN
    changed = set(run.lines()) - set(source(case).read_text("utf-8").splitlines())
    assert 2 <= len(changed) <= 4


def test_too_coarse_a_time_is_refused_with_the_whole_one(fill, command):
    refused = fill("time-year-doy-hour", "--missing=-9999", "--time", "Year")
    assert command(*refused.advice[0]).table(sep="\t").Tair[ROWS].tolist() == BETWEEN


def test_flags_are_copied(fill):
    run, given = fill("cols-flags-as-sensors"), pd.read_csv(source("cols-flags-as-sensors"))
    pd.testing.assert_frame_equal(run.table()[["WT03", "status"]], given[["WT03", "status"]])
    assert run.table().TMAX[ROWS].tolist() == BETWEEN
    assert "copied as they are: 'WT03', 'status'" in run.said


def test_a_code_on_no_list(fill):
    run = fill("codes-minus-200")
    assert "warning: -200 looks like a code" in run.said
    assert run.table().NO2[30] == approx(80, abs=3) and run.table().NO2[29] == -200


def test_a_code_for_one_column(fill):
    assert "--missing 'WVHT=99'" in fill("codes-per-column").said
    filled = fill("codes-per-column", "--missing", "WVHT=99").table()
    assert filled.WDIR[10] == 99 and filled.WVHT.max() == 1.33


def test_an_unfilled_cell_keeps_its_text(fill):
    assert fill("space-empty-shifts").lines()[28] == "27 4.4 NA 90.3"
    assert {len(line.split()) for line in fill("space-empty-shifts", "--step", "0.5").lines()} == {4}


@pytest.mark.parametrize("case", ["wind-direction", "zip-one-table"])
def test_a_direction_goes_through_north(fill, case):
    assert fill(case).table().wind_dir_deg[26:30].tolist() == [349, 357, 5, 13]


def test_no_concentration_is_negative(fill):
    run = fill("negative-concentration", "--lower", "low.csv", method="auto")
    assert run.table().O3.min() >= 0 and run.table("low.csv").O3.min() == 0
    assert "never negative: 'NO2', 'PM', 'O3' (" in run.said


def test_a_daily_cycle_goes_on_through_a_long_gap(fill):
    run, given = (
        fill("daily-cycle-long-gap", method="auto"),
        pd.read_csv(source("daily-cycle-long-gap")).solar,
    )
    usual = given.groupby(given.index % 24).transform("mean")
    filled = run.table().solar[given.isna()]
    assert filled.max() < 1.1 * given.max() and filled[usual == 0].max() < 20
    # The true days are lost, but they would differ from the fill as the known days do.
    days = given.to_numpy()[: 16 * 24].reshape(16, 24)
    missed = np.nanmean(np.abs(days[:, filled.index % 24] - filled.to_numpy()))
    assert 0.5 < missed / float(re.search(r"\n  'solar' +(\S+)", run.said)[1]) < 2


def test_a_meter_never_runs_backward(fill):
    filled = fill("counter-goes-back", method="auto").table(index_col=0)
    assert (filled.diff()[1:] >= 0).all(axis=None)


def test_a_pump_is_on_or_off(fill):
    assert set(fill("on-off-state", method="auto").table().pump_on) == {0, 1}


def test_a_stuck_sensor_is_not_learned_from(fill):
    run = fill("stuck-sensor", method="auto")
    assert "warning: 'b': the sensor seems stuck" in run.said
    filled = run.table()
    assert (filled.b - filled.a)[250:256].tolist() == approx([1] * 6, abs=0.6)
    assert (filled.b[150:250] == 16.89).all()


def test_nothing_is_filled_before_a_sensor_was_installed(fill):
    assert np.flatnonzero(fill("before-installed", "--inside").table().new.isna()).tolist() == list(
        range(200)
    )


def test_five_time_columns_above_a_row_of_units(fill):
    assert fill("ndbc-spaces").lines()[29] == "2024 03 14 03 00 357 2.0 4.0 MM 4.0"


def test_unknown_words_are_listed_together(command):
    text = (
        source("text-home-assistant").read_text().replace("unavailable", "it's off").replace("unknown", "ERR")
    )
    Path("in.csv").write_text(text)
    refused = command("in.csv")
    assert "it's off" in refused.said.splitlines()[0] and "ERR" in refused.said.splitlines()[0]
    assert command(*refused.advice[0]).table().state[ROWS].tolist() == BETWEEN


def test_a_reading_below_the_limit(fill):
    assert fill("text-below-limit", "--denoise").lines()[5] == "2024-01-05,<0.5"
    limited = pd.read_csv(source("text-below-limit")).nitrate == "<0.5"
    assert fill("text-below-limit", "--missing", "<0.5").table().nitrate[limited].max() == 0.5


def test_a_unit_is_written_back(fill):
    assert fill("text-grafana-units").table().room[ROWS].tolist() == ["4.4 °C", "4.6 °C"]


def test_monthly_steps(fill):
    filled = fill("step-monthly", "--step", "1month").table()
    assert filled.month.tolist() == pd.date_range("2020", periods=36, freq="MS").strftime("%Y-%m-%d").tolist()
    assert filled.level.tolist() == approx(range(10, 46), abs=0.05)


def test_nights_at_which_an_inverter_never_writes_stay_empty(fill):
    run = fill("solar-no-night-rows", "--step", "30min", method="auto")
    assert run.table().dropna().pv_w.tolist() == pd.read_csv(source("solar-no-night-rows")).pv_w.tolist()
    assert "warning: 'pv_w': no reading exists at those times of day" in run.said and "--fill-all" in run.said
    assert fill("solar-no-night-rows", "--step", "30min", "--fill-all").table().pv_w.notna().all()


def test_zeros_in_a_counter_are_glitches_and_no_resets(fill):
    run = fill("counter-zero-glitch", method="auto")
    assert "warning: 'meter_kwh': the counter leaves its course for 3 readings" in run.said
    filled = run.table().meter_kwh
    assert filled[101:106].tolist() == approx(np.linspace(13462.5, 13464.4, 5), abs=0.4) and filled[100] == 0
    assert fill("counter-zero-glitch", "--replace-suspects").table().meter_kwh.is_monotonic_increasing


def test_a_total_that_catches_up_is_named_and_not_learned_from(fill):
    run = fill("catch-up-total")
    assert "include the gap before" in run.said and "631.4 in in.csv, row 48" in run.said
    assert run.table().kwh[40:47].tolist() == approx([90] * 6 + [631.4], abs=12)
    replaced = fill("catch-up-total", "--replace-suspects", "--flags", "flags.csv")
    assert replaced.table().kwh[40:47].sum() == approx(631.4, rel=0.1)
    assert replaced.table("flags.csv").kwh[39:48].tolist() == [0, 1, 1, 1, 1, 1, 1, 2, 0]


def test_a_track_crosses_the_date_line(fill):
    run = fill("longitude-wrap", "--value", "lon", "--value", "lat", "--value", "sst", method="auto")
    assert run.table().lon[55:61].tolist() == approx(
        [179.85, 179.92, 179.99, -179.93, -179.87, -179.8], abs=0.02
    )
    assert "counter" not in run.said and "warning" not in run.said


def test_a_day_after_a_storm(fill):
    said = fill(
        "rain-long-gap",
        "--totals",
        "totals.csv",
        "--per",
        "1d",
        "--draws",
        "draws",
        "--count",
        2,
        method="auto",
    )
    given, filled = pd.read_csv(source("rain-long-gap")), said.table()
    assert (filled.precip_mm[given.precip_mm.isna()].iloc[5:] == 0).mean() > 0.8
    day = said.table("totals.csv").set_index(["period", "series"]).loc["2025-05-11", "precip_mm"]
    assert day.lower == 0 < day.total < day.upper and day.share_filled == 1
    assert "'precip_mm': the fills are typical values" in said.said and "'temp': the" not in said.said
    assert sorted(path.name for path in Path("draws").iterdir()) == ["draw_001.csv", "draw_002.csv"]
    lines, drawn = source("rain-long-gap").read_text().splitlines(), said.lines("draws/draw_002.csv")
    assert [new == old for new, old in zip(drawn, lines, strict=True)] == [",," not in old for old in lines]


@pytest.mark.parametrize(
    ("case", "flags", "series", "filled"),
    [
        ("advice-time-zero", [], "'ghi'", "2025,140,110,370"),
        ("date-with-spaces", [], "'wind'", "11 05 2025 00:00,5.33"),
        ("long-id-as-reading", ["--step", "1h"], "'kwh'", "2025-05-01 20:00:00,871234560012345679,0.6773"),
        ("rows-without-time", [], "'Glucose'", "13,2025-05-01T00:45:00,EGV,109"),
        ("title-no-header", ["--missing=-9999.9"], "'column 7'", " 2025 121 5 1 0 8 100.0 0 5.3 1"),
        ("trace-rain", [], "'DailyPrecipitation', 'tmax'", "2025-05-10,0.45,60.0"),
        ("two-header-rows", [], "'North / temp', 'North / rh'", "2025-05-01 07:00:00,11.35,70,12.9,62"),
    ],
)
def test_the_first_line_that_changes_is_that_of_the_gap(fill, case, flags, series, filled):
    run, given = fill(case, *flags), source(case).read_text("utf-8").splitlines()
    changed = [line for line in run.lines() if line not in given]
    assert f"series to fill: {series}" in run.said and changed[0] == filled and len(changed) <= 2


@pytest.mark.parametrize(
    ("case", "code", "said"),
    [
        ("codes-but-no-gaps", 0, "nothing was filled: no cell is blank, but some look like codes"),
        ("preamble-hang", 0, "490 rows, 3 series"),
        ("status-not-filled", 0, "stay blank: 3 in 'SupplyFanStatus'"),
        ("record-types", 1, "records of several kinds"),
        ("value-comma-flag", 1, "a value and a quality code"),
    ],
)
def test_what_is_said_of_a_file(fill, case, code, said):
    run = fill(case)
    assert run.code == code and said in run.said and not run.advice


def test_a_row_of_units_is_not_the_header(fill):
    unaided = fill("units-row-as-header").lines()
    assert unaided == fill("units-row-as-header", "--header-row", "1").lines()


def test_three_hourly_series_across_the_columns(fill):
    filled, given = fill("hours-across").table(), pd.read_csv(source("hours-across"))
    for name, rows in given.groupby("parameter"):
        between = pd.Series(rows.iloc[:, 2:].to_numpy().ravel()).interpolate(limit_direction="both")
        assert filled[filled.parameter == name].iloc[:, 2:].to_numpy().ravel() == approx(between, abs=0.01)


def test_a_sheet_for_each_station(fill):
    assert fill("sheet-per-station", "-o", "out.xlsx").code == 0
    filled = pd.read_excel("out.xlsx", sheet_name=None)
    assert list(filled) == ["North", "South", "East"]
    assert all(sheet.notna().all(axis=None) for sheet in filled.values())


def test_a_calendar_with_no_leap_years(fill):
    xarray = pytest.importorskip("xarray")
    assert fill("netcdf-noleap", "-o", "out.nc").code == 0
    filled, given = (
        xarray.load_dataset(path, decode_times=False) for path in ("out.nc", source("netcdf-noleap"))
    )
    assert filled.tair[20] == approx(9.04, abs=0.05) and filled.time.identical(given.time)
