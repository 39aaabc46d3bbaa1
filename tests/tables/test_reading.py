import datetime as dt
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bench.errors import InputError, TooLargeError
from bench.tables import ReadOptions, limits, read_readings
from bench.tables.series.suspects import screen

WIDE = "time,Café,001001\n2024-03-01 00:00,1.5,1020.25\n2024-03-13 13:30,,7\n2024-03-14 02:00,-2.5,8\n"
LONG = (
    "time,sensor,value\n2024-03-01 00:00,Café,1.5\n2024-03-01 00:00,001001,1020.25\n2024-03-13 13:30,Café,\n"
    "2024-03-13 13:30,001001,7\n2024-03-14 02:00,Café,-2.5\n2024-03-14 02:00,001001,8\n"
)
MOMENTS = [dt.datetime(2024, 3, 1), dt.datetime(2024, 3, 13, 13, 30), dt.datetime(2024, 3, 14, 2)]
A, B, C = (moment.replace(tzinfo=dt.UTC).timestamp() for moment in MOMENTS)
READINGS = {("Café", A, 1.5), ("Café", C, -2.5), ("001001", A, 1020.25), ("001001", B, 7), ("001001", C, 8)}


def readings(table):
    s = table.samples
    return sorted(zip([table.names[v] for v in s.vertex], s.time, s.value, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_readings(path, ReadOptions(**options))

    return read


def rows(text, change):
    header, *body = text.splitlines()
    return "\n".join([header, *change(body)]) + "\n"


def gap(text, mark):
    return text.replace(",,", f",{mark},").replace(",\n", f",{mark}\n")


FORMS = {
    "clean": lambda t: t,
    **{e: lambda t, e=e: t.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": lambda t: gzip.compress(t.encode()),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "tabs": lambda t: t.replace(",", "\t"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "thousands points": lambda t: t.replace(",", ";").replace(".", ",").replace("1020", "1.020"),
    "thousands commas": lambda t: t.replace("1020.25", '"1,020.25"'),
    "titles": lambda t: "Export, site 4\nCreated,2024-04-01\n\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n\n") + ",,\n",
    "trailing separators": lambda t: t.replace("\n", ",\n"),
    "spaces and case": lambda t: t.replace(",", " , ").replace("time", "TIME").replace("sensor", "Sensor"),
    "units and total": lambda t: rows(t, lambda body: ["UTC,°C,hPa", *body, "Total,,99"]),
    "unsorted": lambda t: rows(t, lambda body: body[1:] + body[:1]),
    "repeated": lambda t: rows(t, lambda body: body + body[:2]),
    "joined files": lambda t: t + t,
    **{mark: lambda t, mark=mark: gap(t, mark) for mark in ("NA", "n/a", "null", "-", " ", "NaN")},
}


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_like_the_clean_file(read, text, form):
    assert readings(read(FORMS[form](text))) == sorted(READINGS)


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S.%f", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M",
        "%d %b %Y %H:%M", "%B %d %Y %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%d/%m/%Y,%H:%M", "%Y%m%d,%H:%M",
        "%Y,%m,%d,%H,%M", "s", "ms", "offset",
    ],
)  # fmt: skip
def test_spellings_of_time(read, text, form):
    for moment, seconds in zip(MOMENTS, (A, B, C), strict=True):
        zoned = dt.datetime.fromtimestamp(seconds, dt.timezone(dt.timedelta(hours=-moment.day / 2)))
        special = {"s": f"{seconds:.0f}", "ms": f"{seconds:.0f}000", "offset": zoned.isoformat()}
        text = text.replace(f"{moment:%Y-%m-%d %H:%M}", special.get(form) or moment.strftime(form))
    heading = {0: "time", 1: "Date,Time", 4: "year,month,day,hour,minute"}[form.count(",")]
    assert readings(read(text.replace("time", heading))) == sorted(READINGS)


def test_plain_numbers_and_the_flag_that_overrides_epochs(read):
    assert read("x,a\n0.5,1\n2,\n").tables[0].times.values.tolist() == [0.5, 2]
    assert not read("time,a\n1700000000,1\n1700000060,\n", time_unit="number").tables[0].times.in_seconds


def test_a_clock_change_is_read_by_the_order_of_rows(read):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    text = "time,a\n" + "".join(f"2024-10-27 {clock},{i}\n" for i, clock in enumerate(clocks))
    assert set(np.diff(read(text, timezone="Europe/Berlin").tables[0].times.values)) == {1800}
    assert set(np.diff(read(rows(text, reversed), timezone="Europe/Berlin").tables[0].times.values)) == {
        -1800
    }
    assert "--timezone" in read(text).warnings()[0]
    spring = "time,a\n2024-03-31 01:00,1\n2024-03-31 03:00,2\n"
    assert np.diff(read(spring, timezone="Europe/Berlin").tables[0].times.values) == 3600


def test_excel_and_parquet(tmp_path):
    frame = pd.DataFrame({"time": MOMENTS, "Café": [1.5, None, -2.5], "001001": [1020.25, 7, 8]})
    frame.set_index("time").to_parquet(tmp_path / "t.parquet")
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    tab = book.create_sheet("data")
    tab.append(["Title"])
    tab.append(["Date", "Time", "Café", 1001])
    tab["D2"].number_format = "000000"
    for moment, *values in zip(MOMENTS, [1.5, "n/a", -2.5], [1020.25, 7, 8], strict=True):
        tab.append([moment.date(), moment.time(), *values])
    book.save(tmp_path / "t.xlsx")
    for name in ("t.parquet", "t.xlsx"):
        assert readings(read_readings(tmp_path / name)) == sorted(READINGS)


def test_flags_settle_what_is_ambiguous(read):
    dates, numbers = "time,a\n03/04/2024,1\n03/05/2024,2\n", 'time,a\n1,"1,234"\n2,5\n'
    with pytest.raises(InputError, match="--dates day-first or --dates month-first"):
        read(dates)
    assert [
        np.ptp(read(dates, dates=o).tables[0].times.values) / 86400 for o in ("day-first", "month-first")
    ] == [
        30,
        1,
    ]
    with pytest.raises(InputError, match=r"row 2, column 'a'.*--decimal"):
        read(numbers)
    assert [read(numbers, decimal=mark).values[0] for mark in ("point", "comma")] == [1234, 1.234]


def test_codes_for_gaps(read):
    assert "--missing=-9999" in screen(read(gap(WIDE, "-9999"))).warnings[0]
    assert readings(read(gap(WIDE, "-9999.0"), missing=[-9999])) == sorted(READINGS)
    assert readings(read(gap(WIDE, "ERR"), missing="err")) == sorted(READINGS)


def test_layout_is_detected_said_and_overridden(read):
    text = "t,k,y\n0,1,5\n0,2,6\n1,1,7\n1,2,8\n"
    assert "long layout, sensors in 'k', values in 'y'" in read(text).describe()[0]
    with pytest.raises(InputError, match="'k' tells them apart"):
        read(text, layout="wide")
    assert read(text, time="k", sensor="t", value="y").names == ["0", "1"]
    extras = read("id,time,a,note,b\n1,0,5,x,1\n2,1,6,,2\n3,2,,y,3\n", ignore="b")
    assert extras.names == ["a"]
    assert "'id', 'note', 'b'" in extras.describe()[2]
    assert read("time,1,2\n0,5,6\n1,7,\n").names == ["1", "2"]
    assert read("2024-01-01,5\n2024-01-02,\n").values.shape == (2,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,a\n", "no rows of data"),
        (gap(WIDE, "broken"), "row 3, column 'Café': 'broken' is not a number"),
        ("Title\n\n" + WIDE.replace("1.5", "ca. 1"), "row 4, column 'Café'"),
        (WIDE.replace("2024-03-01", "2024-02-30"), "row 2, column 'time'.*not a date"),
        (WIDE.replace("2024-03-01 00:00", "2024-03-O1 00:00"), "row 2, column 'time'"),
        ("time,a\n" + "".join(f"2024-03-0{d},1\n,2\n" for d in range(1, 9)), "row 3, column 'time'.*copy it"),
        (WIDE.replace("13:30", "13:30+01:00"), "--timezone"),
        (WIDE.replace("-2.5", "-2,5"), "row 4 has 4 cells"),
        (WIDE.replace("1.5", '"1.5'), "row 2: a quote"),
        (WIDE.replace("001001", "Café"), "several columns called 'Café'"),
        ("time;a\n1;1.234\n2;987\n", "--decimal"),
        ("date,a\n24/03/13,1\n24/03/14,2\n", "--dates year-first"),
        ("a,b\n3,1\n1,2\n2,5\n", "--time"),
        ("time,a\n1,\n2,\n", "no readings"),
        (LONG.encode() + b"2024-03-15 00:00,Caf\xe9,1\n", "line 8.*--encoding"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04junk", "not a readable .xlsx"),
        (b"PAR1\0junk", "not a readable Parquet"),
    ],
)
def test_refusals_name_the_place_or_the_way_out(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 200), ("MAX_CELLS", 20), ("MAX_SENSORS", 1)])
def test_limits(read, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(TooLargeError, match=f"limit is {value}"):
        read(gzip.compress((WIDE * 20).encode()))
