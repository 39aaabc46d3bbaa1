"""Time that runs across the columns is filled as one series, and written back in its own layout."""

import calendar
import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from bench.impute import impute

DAYS = pd.date_range("2025-05-13", periods=15)


def walk(shape, seed=0):
    return (50 + np.random.default_rng(seed).normal(0, 0.5, np.prod(shape)).cumsum()).round(1).reshape(shape)


def between(values):
    """Straight lines along the flattened rows."""
    return pd.Series(values.ravel()).interpolate().to_numpy().reshape(values.shape)


@pytest.mark.parametrize(
    "headings",
    [
        list(range(24)),
        [f"H{hour:02d}" for hour in range(1, 25)],
        [f"{(hour - 1) % 12 + 1} {'AP'[hour // 12]}M" for hour in range(24)],
        [f"{(i // 2) % 24:02d}:{30 * (i % 2):02d}" for i in range(1, 49)],
        [f"{hour:02d}:00-{hour + 1:02d}:00" for hour in range(24)],
        list(range(1, 49)),
        [f"{i // 2:02d}{30 * (i % 2):02d}" for i in range(48)],
        [f"kWh {hour:02d}:00" for hour in range(24)],
        [f"{hour:02d}Z" for hour in range(0, 24, 3)],
        [f"{(hour - 1) % 12 + 1}:00-{hour % 12 + 1}:00{'AP'[(hour + 1) // 12 % 2]}M" for hour in range(24)],
        [f"{i / 2:g}" for i in range(48)],
        [f"X{i // 2:02d}.{30 * (i % 2):02d}" for i in range(48)],
        [f"H{(hour + 6) % 24:02d}" for hour in range(24)],
    ],
    ids=lambda headings: str(headings[1]),
)
def test_hours_across(command, headings):
    series = {name: walk((15, len(headings)), seed) + 30 * seed for seed, name in enumerate(("TEMP", "RH"))}
    for values in series.values():
        values[3, -1] = values[4, 0] = values[9, 7] = np.nan
    parts = [pd.DataFrame(values, DAYS, headings).assign(total=1.5) for values in series.values()]
    given = pd.concat(parts, keys=series, names=["parameter", "date"]).swaplevel().sort_index()
    given.to_csv("in.csv")
    run = command("in.csv")
    filled = run.table()
    assert "2 series" in run.said and run.lines()[:5] == Path("in.csv").read_text().splitlines()[:5]
    for name, values in series.items():
        assert filled[filled.parameter == name].iloc[:, 2:-1].to_numpy() == approx(between(values), abs=0.01)


@pytest.mark.parametrize(
    "headings",
    [[str(hour) for hour in range(24)], [f"{hour}:00" for hour in range(24)], calendar.month_abbr[1:]],
    ids=lambda one: one[1],
)
def test_columns_that_are_sorted_as_text_and_one_that_is_absent(command, headings):
    values = walk((15, len(headings)))
    values[3, 9] = np.nan
    given = pd.DataFrame(
        values, pd.Index(DAYS if len(headings) > 12 else range(2001, 2016), name="date"), headings
    )
    given.drop(columns=headings[4]).sort_index(axis=1).to_csv("in.csv")
    assert command("in.csv").table()[headings[9]][3] == approx(between(values)[3, 9], abs=0.02)


def test_an_absent_day_gets_its_row_and_a_finer_step_is_refused(command):
    values = np.arange(15 * 24.0).reshape(15, 24)
    pd.DataFrame(values, DAYS.rename("date")).drop(DAYS[6]).to_csv("in.csv")
    assert "24 regular times have no row" in command("in.csv").said
    assert command("in.csv", "--step", "1h").table(index_col=0).to_numpy() == approx(values)
    assert "runs across its columns" in command("in.csv", "--step", "30min").said


def test_numbered_sensors_are_not_hours_and_doubt_is_a_question(command):
    rng = np.random.default_rng(0)
    pd.DataFrame(walk((15, 1)) + rng.normal(0, 9, 24), DAYS, range(1, 25)).to_csv("in.csv")
    assert "24 series" in command("in.csv").said
    pd.DataFrame(rng.normal(size=(150, 24)), pd.date_range("2025", periods=150), range(1, 25)).to_csv(
        "in.csv"
    )
    assert [words[-1] for words in command("in.csv").advice] == ["across", "wide"]
    assert "1 series" in command("in.csv", "--layout", "across").said
    unlabelled = pd.DataFrame(rng.normal(size=(150, 24)), pd.date_range("2025", periods=150))
    assert impute(unlabelled, method="linear").equals(unlabelled)


@pytest.mark.parametrize(
    "months",
    [
        calendar.month_abbr[1:],
        list("EFMAMJJASOND"),
        range(1, 13),
        [f"rain_{m}" for m in calendar.month_abbr[1:]],
        ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"],
    ],
    ids=["English", "Spanish", "numbers", "among words", "Roman"],
)
def test_months_across(command, months):
    starts = pd.date_range("2001", periods=96, freq="MS")
    days = (starts - starts[0]).days.to_numpy(float).reshape(8, 12)
    given = pd.DataFrame(days, pd.Index(range(2001, 2009), name="Year"), months).assign(Annual=7.5)
    given.iloc[2, 11] = given.iloc[3, 0] = np.nan
    given.drop(2006).to_csv("in.csv")
    filled = command("in.csv", "--step", "1month").table(index_col=0)
    assert filled.index.tolist() == list(range(2001, 2009)) and filled.iloc[:, :12].to_numpy() == approx(days)


@pytest.mark.parametrize("top", [" 1990 2009", "Monthly means\n" + " ".join(calendar.month_abbr[1:])])
def test_months_between_spaces_with_no_heading_over_the_years(command, top):
    values = (
        10 + np.sin(np.arange(240) / 12 * 2 * np.pi).reshape(20, 12).round(1) + np.arange(20)[:, None] / 4
    )
    values[5, 0] = -99
    rows = [f"{1990 + i}" + "".join(f"{x:7.2f}" for x in row) for i, row in enumerate(values)]
    Path("in.txt").write_text("\n".join([top, *rows, "  -99", "  Nino 3.4 index"]))
    filled = command("in.txt", "--missing=-99").lines()
    assert float(filled[-17].split()[1]) == approx((values[4, 11] + values[5, 1]) / 2, abs=0.01)


@pytest.mark.parametrize("prefix", ["day", "value"])
def test_days_across_leave_the_30th_of_february_alone(command, prefix):
    days = pd.date_range("2024-01-01", "2024-06-30")
    given = pd.Series(np.arange(182.0), [days.year, days.month, days.day]).unstack().add_prefix(prefix)
    gappy = given.rename_axis(["year", "month"])
    gappy.iloc[1, 28] = gappy.iloc[2, 0] = np.nan
    gappy.drop((2024, 4)).to_csv("in.csv")
    run = command("in.csv", "--step", "1d")
    np.testing.assert_allclose(run.table(index_col=[0, 1]), given)
    assert "2 missing" in run.said


@pytest.mark.parametrize(
    ("headings", "step"),
    [
        ([f"1/{day}/20" for day in range(22, 28)], "1d"),
        ([str(year) for year in range(1990, 1996)], "1y"),
        ([str(serial) for serial in range(45361, 45367)], "1"),
        ([f"Y{year}" for year in range(1990, 1996)], "1y"),
    ],
    ids=lambda value: value[0],
)
def test_dates_across(command, headings, step):
    values = np.add.outer([0, 100, 200], np.arange(6.0))
    names = pd.DataFrame(
        {"Province": ["", "North", "South"], "Country": ["Peru", "Mali", "Mali"], "Lat": 1.5}
    )
    truth = pd.concat([names, pd.DataFrame(values, columns=headings)], axis=1)
    given = truth.copy()
    given.loc[1, headings[2]] = np.nan
    given.to_csv("in.csv", index=False)
    pd.testing.assert_frame_equal(command("in.csv").table().fillna(""), truth, check_dtype=False)
    given = given.drop(columns=headings[4])
    Path("in.csv").write_text("Source,A bank\n\n" + given.to_csv(index=False))
    filled = command("in.csv", "--step", step).table(skiprows=2)
    pd.testing.assert_frame_equal(filled.fillna(""), truth, check_dtype=False)
    pd.testing.assert_frame_equal(impute(given, method="linear", step=step), truth, check_dtype=False)


@pytest.mark.parametrize("clock", ["{:02d}:00", "{}"])
def test_times_of_day_down_and_dates_across(command, clock):
    values = np.arange(96.0).reshape(4, 24).T
    given = pd.DataFrame(values, pd.Index(map(clock.format, range(24)), name="hour"), DAYS[:4].date)
    given.iloc[0, 2] = np.nan
    given.to_csv("in.csv")
    assert command("in.csv").table(index_col=0).to_numpy() == approx(values)


def test_months_across_days_down_are_refused_with_the_cause(command):
    pd.DataFrame(walk((28, 12)), pd.RangeIndex(1, 29, name="Day"), calendar.month_abbr[1:]).to_csv("in.csv")
    run = command("in.csv")
    assert "no column gives each row's year" in run.said and not run.advice


def test_quarters_across_years_but_not_beside_days(command):
    starts = pd.date_range("2001", periods=60, freq="QS")
    days = (starts - starts[0]).days.to_numpy(float).reshape(15, 4)
    given = pd.DataFrame(days, pd.Index(range(2001, 2016), name="Year"), ["Q1", "Q2", "Q3", "Q4"], copy=True)
    given.iloc[2, 3] = np.nan
    given.to_csv("in.csv")
    assert command("in.csv").table(index_col=0).to_numpy() == approx(days)
    given.set_axis(DAYS).to_csv("in.csv")
    assert "4 series" in command("in.csv").said


@pytest.mark.parametrize(("heading", "n_series"), [("{}h", 1), ("Hour {}", 1), ("h{}", 15)])
def test_the_hours_of_daytime_across(command, heading, n_series):
    values = walk((15, 15)) if n_series == 1 else walk((15, 15)).T
    pd.DataFrame(values, DAYS, list(map(heading.format, range(6, 21)))).to_csv("in.csv")
    assert f" {n_series} series" in command("in.csv").said


def days_down():
    days = pd.date_range("2021", "2022-12-31")
    return pd.Series(walk((730,)), [days.year, days.day, days.month]).unstack().fillna(-999)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (days_down().to_csv(header=False), "the months across"),
        (days_down().loc[2021].rename_axis("day").to_csv(), "the months across"),
        (pd.DataFrame(walk((15, 7)), DAYS, calendar.day_abbr[:]).to_csv(), "the days of the week across"),
        *(
            (pd.DataFrame(walk((12, 3)), months, [2018, 2019, 2020]).to_csv(), "another part of the time")
            for months in (pd.RangeIndex(1, 13, name="Month"), calendar.month_abbr[1:])
        ),
    ],
    ids=["no header", "one year", "weekdays", "months", "names of months"],
)
def test_a_time_that_lies_crosswise_is_refused(command, text, cause):
    Path("in.csv").write_text(text)
    run = command("in.csv")
    assert run.code == 1 and cause in run.said and not run.advice


def test_numbered_days_down_and_hours_across(command):
    values = np.arange(15 * 24.0).reshape(15, 24)
    given = pd.DataFrame(values, pd.RangeIndex(1, 16, name="Day"), [f"H{hour}" for hour in range(1, 25)])
    given.drop(7).to_csv("in.csv")
    filled = command("in.csv", "--step", "1h").table(index_col=0)
    pd.testing.assert_frame_equal(filled, given, check_dtype=False)


def test_a_year_of_numbered_months_that_begins_in_october(command):
    values = walk((15, 12))
    values[3, 2] = np.nan
    pd.DataFrame(values, pd.RangeIndex(2001, 2016, name="Year"), [10, 11, 12, *range(1, 10)]).to_csv("in.csv")
    assert command("in.csv").table()["12"][3] == approx(between(values)[3, 2], abs=0.02)


def test_years_above_their_quarters(command):
    rows = [
        ",2023,,,,2024,,,",
        "Region" + ",Q1,Q2,Q3,Q4" * 2,
        "North,1,2,3,,5,6,7,8",
        "South,2,1,2,1,2,1,2,1",
    ]
    Path("in.csv").write_text("\n".join(rows))
    assert command("in.csv").lines() == [row.replace("3,,5", "3,4,5") for row in rows]
    assert command("in.csv", "--step", "3months").lines()[:2] == rows[:2]


def test_a_workbooks_midnight_ends_the_day(command):
    book, values = openpyxl.Workbook(), walk((15, 24))
    values[3, 23] = np.nan
    book.active.append(["Date", *(dt.time(hour) for hour in range(1, 24)), 1])
    book.active["Y1"].number_format = "h:mm"
    for day, row in zip(DAYS, values.tolist(), strict=True):
        book.active.append([day, *(None if np.isnan(x) else x for x in row)])
    book.save("in.xlsx")
    assert command("in.xlsx").table(index_col=0).to_numpy() == approx(between(values), abs=0.01)


def test_the_readings_show_a_time_across_under_headings_that_do_not(command):
    values, letters = walk((15, 24)), list("ABCDEFGHIJKLMNOPQRSTUVWX")
    values[3, 23] = np.nan
    pd.DataFrame(values, DAYS, letters).to_csv("in.csv")
    [offer] = command("in.csv").advice
    assert command(*offer).table(index_col=0).to_numpy() == approx(between(values), abs=0.01)
    assert "24 series" in command("in.csv", "--layout", "wide").said
    pd.DataFrame(walk((15, 20)), DAYS, letters[:20]).to_csv("in.csv")
    run = command("in.csv")
    assert "each row leads on to the next" in run.said and not run.advice


@pytest.mark.parametrize(
    ("down", "headings", "is_refused"),
    [
        ("Year", [f"Week {week}" for week in range(1, 53)], True),
        ("Year", range(1, 366), True),
        ("Year", ["Dec", "Jan", "Feb"], True),
        ("FID", [f"ndvi_2024_01_{day}" for day in range(10, 20)], True),
        ("FID", [f"{day}-Jan" for day in range(10, 20)], True),
        ("step", ["sensor 2001", "sensor 2002", "sensor 2003"], False),
        ("Year", ["rain_2020", "sun_2020", "wind_2020"], False),
    ],
    ids=["weeks", "days", "winters", "dates", "days of a month", "sensors", "quantities"],
)
def test_headings_of_times_that_are_not_read_do_not_pass_for_sensors(command, down, headings, is_refused):
    values = np.random.default_rng(0).normal(size=(8, len(headings)))
    pd.DataFrame(values, pd.RangeIndex(2001, 2009, name=down), headings).to_csv("in.csv")
    run = command("in.csv")
    assert (run.code, "only plain numbers down" in run.said, run.advice) == (is_refused, is_refused, [])
