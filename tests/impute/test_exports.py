"""Tables with the structure of real exports, and the advice when they are refused."""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx

from bench.errors import InputError
from bench.impute import impute
from bench.tables import ReadOptions, read_or_advise
from bench.tables.choices import UnsettledError

HOURS = pd.date_range("2025-05-01", periods=30, freq="h")
#: A ramp whose gap, in its eleventh row, is 20.5.
RAMP = ["" if i == 10 else f"{10.5 + i}" for i in range(30)]
LONG_ID = 871234560012345679


def lines(*parts):
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


def table(form, gap=""):
    return [form.format(t=t, x=x or gap, i=i) for i, (t, x) in enumerate(zip(HOURS, RAMP, strict=True))]


@pytest.fixture
def fill(command):
    def fill(text, *flags):
        Path("in.csv").write_bytes(text.encode())
        return command("in.csv", *flags)

    return fill


def written():
    return Path("out.csv").read_bytes().decode()


SETTINGS = ["DAY : 01/06/2025", "=== START OF SETTINGS ==="]
SETTINGS += [line for i in range(9) for line in (f"[Input {i} in this file]", f"  Zero point ={i}.000 m", "")]
#: The lines above, the form of a row, the lines below, how a gap is written, and the series.
SURROUNDINGS = {
    "a long preamble": (
        ["Export of logger readings", *SETTINGS, "[Values]", "30"],
        "{t:%Y/%m/%d %H:%M:%S}.0 {x} 7.{i}", ["THIS IS THE END OF THE LOGGER FILE"], "NA",
        "'column 3', 'column 4'",
    ),
    "titles and no header": (
        [" Hilltop", "   45.10  7.20 900 m version 1"],
        " {t:%Y %j} {t.month} {t.day} {t.hour} 0 100.{i} 0 {x} 0", [], "-9999.9", "'column 6', 'column 7'",
    ),
    "a row of units": (
        ["#YY  MM DD hh mm WSPD WVHT DPD PRES  VIS", "#yr  mo dy hr mn m/s  m sec hPa nmi"],
        "{t:%Y %m %d %H %M} {x} 0.6 7 1010.{i} 1.{i}", [], "MM", "'WSPD', 'WVHT', 'DPD', 'PRES', 'VIS'",
    ),
    "two header rows": (
        [",North,North,South,South", "time,temp,rh,temp,rh"],
        "{t},{x},7{i},1.{i},6{i}", [], "", "'North / temp', 'North / rh', 'South / temp', 'South / rh'",
    ),
    "merged cells, and units": (
        ["time,North,,South,", ",temp,rh,temp,rh", ",°C,%,°C,%"],
        "{t},{x},7{i},1.{i},6{i}", [], "", "'North / temp', 'North / rh', 'South / temp', 'South / rh'",
    ),
    "depths as the lower row": (["time,soil,soil", ",10,20"], "{t},{x},1.{i}", [], "", "'10', '20'"),
    "rows about the columns": (
        ["Station,A,B", "Latitude,50.1,50.2", "Elevation,100,200", "Unit,mm,mm"],
        "{t},{x},1.{i}", ["Sum,3,4"], "", "'A', 'B'",
    ),
    "rows with no time": (
        ["Index,Timestamp,Event,Glucose", "1,,Device,", "2,,Alert,190", "3,,Alert,75"],
        "1{i:02d},{t:%Y-%m-%dT%H:%M:%S},EGV,{x}", ["Mean,,,25"], "", "'Glucose'",
    ),
    "a clock headed by its zone": (["Year,DOY,MST,ghi"], "{t:%Y,%j},{t.hour}00,{x}", [], "", "'ghi'"),
    "dates with spaces": (["Date/Time,wind"], "2{t.day} 05 {t:%Y %H:%M},{x}", [], "", "'wind'"),
    "quotes and padding": (
        ['"time" , note , a'], '"{t}" ,  "x, ""y""" , {x} ,',
        ["", "Made by logger 7, on 1 June, at noon, by us"], "", "'a'",
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", SURROUNDINGS)
def test_only_the_gap_changes_and_an_absent_row_is_added_like_the_others(fill, case):
    above, form, below, gap, series = SURROUNDINGS[case]
    run = fill(lines(above, table(form, gap), below), "--missing=-9999.9")
    assert f"series to fill: {series}" in run.said
    expected = lines(above, table(form, "20.5"), below)
    assert written() == expected
    rows = table(form, gap)
    del rows[10]
    added = fill(lines(above, rows, below), "--step", "1h").lines()
    assert "20.5" in added.pop(len(above) + 10)
    assert added == [*above, *rows, *below]


def test_a_note_among_the_rows_keeps_its_place(fill):
    rows = table("{t},{x}")
    rows[5:5] = ["Logger restarted at 04:30", ",99"]
    run = fill(lines("time,a", rows), "--step", "30min")
    assert run.lines()[9:13] == ["2025-05-01 04:00:00,14.5", *rows[5:7], "2025-05-01 04:30:00,15"]
    assert "1 row holds numbers but no time, such as in.csv, row 8" in run.said
    assert "no place for 2 rows" in fill(lines("time,a", rows), "-o", "out.parquet").said


@pytest.mark.parametrize("between", [["", "time,b"], ["Station 2", "time,a"], ["Daily means", "date,a"]])
def test_a_second_table_is_not_joined_to_the_first(fill, between):
    rows = table("{t},{x}")
    run = fill(lines("Station 1", "time,a", rows[:20], between, rows[20:]))
    assert "another table seems to begin" in run.said and not run.advice
    assert fill(lines("Station 1", "time,a", rows[:20], "Station 1", "time,a", rows[20:])).code == 0


def test_each_column_keeps_its_decimal_mark(fill):
    assert fill("t;a;b;c\n1;1.5;1,5;1,5\n2;;;2\n3;2.0;2,0;2,5\n").lines()[2] == "2;1.75;1,75;2"


def test_lined_up_columns_stay_so(fill):
    fill("t      a     b\r\n1   10.0     7\r\n2     NA     8\r\n3  110.0     9")
    assert written() == "t      a     b\r\n1   10.0     7\r\n2     60     8\r\n3  110.0     9"


@pytest.mark.parametrize("meter", [LONG_ID, "0042"])
def test_an_id_is_copied_into_added_rows(fill, meter):
    rows = table(f"{{t}},{meter},{{x}}", "20.5")
    assert fill(lines("time,EAN,kwh", rows[:10], rows[11:]), "--step", "1h").lines()[1:] == rows


def test_a_value_with_its_quality_code_is_no_decimal(fill):
    rows = [f'{t},"{7 * i - 30:+05d},1"' for i, t in enumerate(HOURS)]
    run = fill(lines("DATE,TMP", rows))
    assert run.code == 1 and "a value and a quality code" in run.said and not run.advice
    assert fill(lines("DATE,TMP", rows), "--decimal", "comma").code == 0
    assert fill(lines("DATE;P", [f"{t};{1000 + i},{i % 10}" for i, t in enumerate(HOURS)])).code == 0


def test_blanks_in_a_copied_column_are_mentioned(fill):
    rows = [f"{row},{'' if 3 <= i < 6 else i // 20}" for i, row in enumerate(table("{t},{x}"))]
    said = fill(lines("time,temp,FanStatus", rows)).said
    assert "stay blank: 3 in 'FanStatus'" in said and "--value" in said


def test_the_last_line_names_the_code_that_was_not_filled(fill):
    last = fill(lines("time,a", table("{t},{x}", "-9999.0"))).said.splitlines()[-1]
    assert "nothing was filled" in last and "--missing=-9999" in last


def test_a_trace_keeps_its_text_and_counts_as_nothing(fill):
    rain = ["0.00", "0.62", "T", "", "Tr", "0.48", "Ip", "<LQ"]
    filled = fill(lines("day,rain", [f"{i},{x}" for i, x in enumerate(rain)])).table(dtype=str)
    assert filled.rain.tolist() == ["0.00", "0.62", "T", "0", "Tr", "0.48", "Ip", "<LQ"]
    assert (
        "'T' is not a number"
        in fill(lines("time,pressure", table("{t},10{i:02d}")[:-1], f"{HOURS[-1]},T")).said
    )


@pytest.mark.parametrize(
    ("heading", "times", "step"),
    [
        ("quarter", ["2023Q3", "2023Q4", "2024Q1", "2024Q2"], "3months"),
        ("period", ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"], "3months"),
        ("period", ["2023M11", "2023M12", "2024M01", "2024M02"], "1month"),
        ("month", ["Nov-23", "Dec-23", "Jan-24", "Feb-24"], "1month"),
        ("week", ["2020-W52", "2020-W53", "2021-W01", "2021-W02"], "1w"),
        ("year,quarter", ["2023,3", "2023,4", "2024,1", "2024,2"], "3months"),
        ("year,week", ["2020,52", "2020,53", "2021,1", "2021,2"], "1w"),
        ("MTU", [f"13.05.2025 0{h}:00 - 13.05.2025 0{h + 1}:00" for h in range(4)], "1h"),
        ("date,time", [f"2025-05-13,0{h}:00-0{h + 1}:00" for h in range(4)], "1h"),
        ("week", [str(week) for week in pd.period_range("2025-01-06", periods=4, freq="W")], "1w"),
    ],
)
def test_periods_are_times(fill, heading, times, step):
    given = [f"{time},{i}" for i, time in enumerate(times) if i != 2]
    filled = fill(lines(f"{heading},a", given), "--step", step).lines()[1:]
    assert [line.rpartition(",")[0] for line in filled] == times
    assert float(filled[2].rpartition(",")[2]) == approx(2, abs=0.04)


@pytest.mark.parametrize(
    "times",
    [
        "202051 202052 202101 202102",
        "2020.3 2020.4 2021.1 2021.2",
        "2023364 2023365 2024001 2024002",
        "240130 240131 240201 240202",
        "11.2020 12.2020 01.2021 02.2021",
        "30012023 31012023 01022023 02022023",
        "940 950 1000 1010",
        "28 29 30 31 1 2 3 4",
    ],
)
def test_digits_that_turn_as_a_calendar_does_are_no_plain_numbers(fill, times):
    text = lines("date,a", (f"{time},{'' if i == 1 else i}" for i, time in enumerate(times.split())))
    run = fill(text)
    assert run.code == 1 and "--time-unit number" in run.said and not run.advice
    assert fill(text, "--time-unit", "number").code == 0


def test_a_period_index_is_the_time():
    months = pd.period_range("2024-01", periods=5, freq="M")
    filled = impute(pd.Series([0, 31, np.nan, 121], months.delete(2)), method="linear", step="1month")
    assert filled.index.equals(months) and filled.tolist() == approx([0, 31, 60, 91, 121])


@pytest.mark.parametrize("padded", [False, True])
def test_no_command_writes_into_records_of_another_kind(fill, command, padded):
    values = np.random.default_rng(0).uniform(0.2, 0.4, (10, 48)).round(3).astype(str)
    values[3, 20] = ""
    rows = ["100,NEM12,202506010900,AAA,", "200,NMI0000001,E1,E1,E1,N1,M1,kWh,30,"]
    rows += [f"300,202505{day + 1:02d},{','.join(own)},A,,,20250601090000," for day, own in enumerate(values)]
    rows = [row + "," * (54 - row.count(",")) * padded for row in [*rows, "900"]]
    run = fill(lines(rows))
    assert padded or ("records of several kinds" in run.said and not run.advice)
    for done in [run] if run.code == 0 else (command(*words) for words in run.advice):
        assert [line for line in done.lines() if line[0] != "3"] == [*rows[:2], rows[-1]]


def test_a_heading_and_its_stations_are_no_codes_of_records(fill):
    assert fill(lines("STN,time,a", table("260,{t},{x},"))).lines()[11] == f"260,{HOURS[10]},20.5,"


def test_a_column_of_the_time_is_never_offered_as_readings(fill, command):
    run = fill(lines("Year,DOY,klo,ghi", table("{t:%Y,%j},{t.hour}00,{x}")))
    assert [words[-6:] for words in run.advice] == [["--time", "Year", "--time", "DOY", "--time", "klo"]]
    assert command(*run.advice[0]).table().ghi[10] == 20.5


@pytest.mark.parametrize(
    "text",
    [
        "land,a_2020,b_2020,a_2021,b_2021\nChile,3,8,1,2\nPeru,1,,5,7\nMali,2,4,9,1\nLaos,7,1,2,5\n",
        lines("time,a,b", table("{t},{x},1.{i}")[:9], f"{HOURS[9]},door,opened"),
        lines("time,a,b", table("{t},{x},1.{i}")[:9], f"{HOURS[9]},about 19.5,1.9"),
    ],
    ids=["rows that are no steps", "an event is no gap", "nor is a reading with a remark"],
)
def test_what_would_do_harm_is_not_offered(fill, text):
    run = fill(text)
    assert run.code == 1 and not any({"--time", "--missing"} & set(words) for words in run.advice)


def test_the_search_is_bounded_and_its_error_fits_on_a_screen():
    tried = []

    def read(options):
        tried.append(options)
        if len(options.missing) == 2 and options.sheet:
            return options
        raise UnsettledError(
            "place " + "name, " * 900 + "way out", [{"missing": [f"{len(tried)}.{i}"]} for i in range(9)]
        )

    for options, n_offers in ((ReadOptions(), 0), (ReadOptions(sheet="a"), 3)):
        tried.clear()
        with pytest.raises(InputError) as refusal:
            read_or_advise(read, options, lambda one: str(one.missing))
        first, *rest = str(refusal.value).splitlines()
        assert (
            len(tried) <= 17 and first.startswith("place") and first.endswith("way out") and len(first) < 600
        )
        assert len(rest[1:]) == n_offers and rest[1:2] in ([], ["  ('1.0', '2.0')"])


def test_the_search_is_bounded_by_counted_work():
    def read(options):
        options.search.work += work
        if not options.missing:
            raise UnsettledError("?", [{"missing": [code]} for code in "abc"])

    for work, n_offers in ((1_000, 3), (900_000, 2), (10**9, 1)):  # noqa: B007
        with pytest.raises(InputError) as refusal:
            read_or_advise(read, ReadOptions(), lambda one: str(one.missing))
        assert str(refusal.value).count("\n  ") == n_offers
        assert ("others were not tried" in str(refusal.value)) == (n_offers < 3)


@pytest.mark.parametrize(("step", "label"), [("D", "%a"), ("MS", "M%m"), ("MS", "%B")])
def test_a_label_that_follows_from_the_date_names_no_series(fill, step, label):
    days = pd.date_range("2025-05-01", periods=30, freq=step)
    rows = (f"{t:%F},{t:{label}},{(t - days[0]).days if i != 10 else ''}" for i, t in enumerate(days))
    run = fill(lines("date,part,value", rows))
    assert "1 series" in run.said and run.table().value[10] == approx((days[10] - days[0]).days)


def test_what_may_be_a_spreadsheets_dates_is_pointed_out(fill):
    text = lines("time,flow", (f"{45778 + i / 4},{x}" for i, x in enumerate(RAMP)))
    assert "warning: the times are taken for plain numbers; if 'time' holds a spreadsheet" in fill(text).said
    assert "warning" not in fill(text, "--time-unit", "number").said
    across = lines("day,0:00,8:00,16:00", (f"{45778 + i},1.5,{x},2.5" for i, x in enumerate(RAMP)))
    assert fill(across).advice[0][-2:] == ["--time-unit", "serial"]


def test_hours_as_fractions_of_a_day_show_a_spreadsheets_dates(fill):
    rows = (f"{45778 + i / 24:.5f},{x}" for i, x in enumerate(RAMP))
    assert "spreadsheet date serials" in fill(lines("time,flow", rows)).said


def test_the_mean_of_stations_that_lack_their_names_is_not_offered(fill):
    rows = (f"{t},{level + i % 7}" for i, t in enumerate(HOURS) for level in (10, 1000))
    run = fill(lines("time,value", rows))
    assert "different series would be merged" in run.said and not run.advice


def test_halves_with_a_decimal_comma_are_no_quality_codes(fill):
    rows = (f"{t};{f'{1000 + i},5' * (i != 10)}" for i, t in enumerate(HOURS))
    assert fill(lines("time;pressure", rows)).lines()[11].endswith(";1010,5")


@pytest.mark.parametrize(("heading", "is_doubted"), [("Białystok", True), ("T (°C)", False)])
def test_a_guessed_code_page_gets_a_warning_and_the_bytes_are_kept(command, heading, is_doubted):
    Path("in.csv").write_bytes(lines(f"time,{heading}", table("{t},{x}")).encode("cp1250"))
    assert ("if its names look wrong" in command("in.csv").said) == is_doubted
    assert Path("out.csv").read_bytes().startswith(f"time,{heading}".encode("cp1250"))


@pytest.mark.parametrize(("lag", "code"), [(0, 0), (9, 1)])
def test_tables_side_by_side_must_share_their_times(fill, lag, code):
    rows = (f"{t},{x},{t + pd.Timedelta(hours=lag)},{x}" for t, x in zip(HOURS, RAMP, strict=True))
    run = fill(lines("time_a,a,time_b,b", rows))
    assert run.code == code and ("another table seems to begin at column 3" in run.said) == bool(code)


def test_subtotals_are_notes(fill):
    rows = table("{t},{x}")
    written = fill(lines("time,flow", rows[:20], "Day total,400.5", rows[20:])).lines()
    assert written[11].endswith(",20.5") and written[21] == "Day total,400.5"


def test_totals_in_place_of_an_hour_or_over_the_whole_span_are_notes(fill):
    rows = table("{t:%F},{t:%R},{x}")
    written = fill(lines("date,time,flow", rows[:24], "2025-05-01,Total,", rows[24:])).lines()
    assert written[11].endswith(",20.5") and written[25] == "2025-05-01,Total,"
    run = fill(lines("date,flow", "2025-05-01,1", "2025-05-02,", "2025-05-03,3", "2025-05-01 - 2025-05-03,4"))
    assert run.lines()[2] == "2025-05-02,2"


def test_sections_under_the_names_of_stations_are_not_joined(fill):
    rows = table("{t},{x}")
    assert "another table" in fill(lines("time,a", "Station A", rows[:20], "Station B", rows[20:])).said


def test_a_header_that_looks_like_units_is_found_below_a_sentence(fill):
    top = ["Estimated data is marked with a * after the value.", "yyyy  mm  tmax  af", "degC  days"]
    rows = (f"{2020 + i // 12}  {i % 12 + 1}  {x or '---'}  {i % 5}" for i, x in enumerate(RAMP))
    assert float(fill(lines(top, rows)).lines()[13].split()[2]) == approx(20.5, abs=0.02)


def test_fiscal_years_are_not_taken_for_months(fill):
    run = fill(lines("year,use", (f"{2001 + i}-{i + 2:02},{x}" for i, x in enumerate(RAMP[:11]))))
    assert run.code == 1 and "a year that spans two" in run.said


def test_a_sheet_of_stations_with_dates_is_copied(book, command):
    book = openpyxl.load_workbook("in.xlsx")
    stations = book.create_sheet("Stations")
    stations.append(["Station", "Lat", "Lon", "Opened"])
    for i, name in enumerate(("North", "South", "East")):
        stations.append([name, 50.5 + i, 8.5, dt.datetime(2001 + i, 1, 1)])
    book.save("in.xlsx")
    run = command("in.xlsx", "-o", "out.xlsx")
    assert run.code == 0 and "3 series" in run.said and "'Stations'" in run.said


@pytest.fixture
def book(command):
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["Made by", "us"])
    book.active.append(["Rows", 30])
    for level, name in enumerate(("North", "South", "East")):
        tab = book.create_sheet(name)
        tab.append(["time", "level"])
        for i, moment in enumerate(HOURS):
            tab.append([moment, None if i == 5 + level else 100 * level + i])
    tab["D4"] = "a remark beside the table"
    sites = book.create_sheet("Sites")
    for row in [
        ["station", "opened", "height"],
        *([n, dt.datetime(2020, 1, len(n)), h] for n, h in (("North", 3), ("South", None), ("East", 5))),
    ]:
        sites.append(row)
    book.save("in.xlsx")
    return book


def test_every_sheet_is_filled_and_the_others_are_copied(book, command):
    run = command("in.xlsx", "-o", "out.xlsx")
    assert "series to fill: 'North', 'South', 'East'" in run.said and "'About', 'Sites'" in run.said
    expected, filled = map(openpyxl.load_workbook, ("in.xlsx", "out.xlsx"))
    for level, name in enumerate(("North", "South", "East")):
        expected[name].cell(7 + level, 2, 100 * level + 5 + level)
    assert [list(tab.values) for tab in filled] == [list(tab.values) for tab in expected]
    assert filled.sheetnames == book.sheetnames
    assert command("in.xlsx").advice[0][-2:] == ["--sheet", "North"]
    book["East"].delete_cols(3, 2)
    book.save("in.xlsx")
    assert command("in.xlsx").table().groupby("file")["level"].sum().to_dict() == {
        "North": 435,
        "South": 3435,
        "East": 6435,
    }
    assert command("in.xlsx", "-o", "out.xlsx", "--sheet", "south").code == 0
    assert openpyxl.load_workbook("out.xlsx").sheetnames == ["South"]


def test_a_sheet_of_readings_that_cannot_be_read_is_not_passed_over(book, command):
    book["East"]["B4"] = "ERR"
    book.save("in.xlsx")
    run = command("in.xlsx", "-o", "out.xlsx")
    assert "(sheet 'East'), row 4" in run.said and run.advice[0][-2:] == ["--missing", "ERR"]


def test_a_sheet_whose_dates_have_become_numbers_is_not_passed_over(book, command):
    for i in range(30):
        book["North"].cell(i + 2, 1, 45778 + i).number_format = "General"
    book.save("in.xlsx")
    assert "write both the same way" in command("in.xlsx", "-o", "out.xlsx").said


@pytest.mark.parametrize("flags", [[], ["--step", "30min"]])
def test_parquet_keeps_its_types_ids_and_metadata(command, flags):
    given = pa.table(
        {
            "time": pa.array(HOURS.as_unit("ms").tz_localize("Europe/Oslo")),
            "event": pa.array([None if i == 3 else LONG_ID + i for i in range(30)]),
            "row_id": pa.array(range(LONG_ID, LONG_ID + 30)),
            "tags": pa.array([[LONG_ID, None]] * 30),
            "station": pa.array(["a"] * 30).dictionary_encode(),
            "latitude": pa.array([Decimal("50.10")] * 30),
            "level": pa.array([float(x) if x else None for x in RAMP], pa.float32()),
        }
    ).replace_schema_metadata({"source": "logger 7"})
    parquet.write_table(given, "in.parquet")
    given = parquet.read_table("in.parquet")
    assert command("in.parquet", "-o", "out.parquet", *flags).code == 0
    filled = parquet.read_table("out.parquet")
    assert filled.schema.equals(given.schema, check_metadata=True)
    own = filled.take(np.arange(0, len(filled), 1 + bool(flags)))
    assert (
        own.drop("level").to_pylist() == given.drop("level").to_pylist() and own["level"][10].as_py() == 20.5
    )
    assert not flags or (filled["row_id"][1].as_py(), filled["station"][1].as_py()) == (None, "a")
    assert command("in.parquet", *flags).table(dtype=str).row_id.iloc[-1] == str(LONG_ID + 29)
    assert command("in.parquet", "-o", "out.xlsx", *flags).code == 0
    assert openpyxl.load_workbook("out.xlsx").active["B2"].value == str(LONG_ID)


def test_pandas_reads_its_own_parquet_again(command):
    frame = pd.DataFrame({"count": pd.array([1, None, 2, 8], "Int64")}, HOURS[:4].rename("time"))
    frame.to_parquet("in.parquet")
    assert command("in.parquet", "-o", "out.parquet").code == 0
    assert pd.read_parquet("out.parquet")["count"].to_dict() == dict(zip(HOURS, [1, 1.5, 2, 8], strict=False))
