import datetime as dt
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.tables import read_readings
from bench.tables.formats.storage import file_bytes, format_of
from bench.tables.writing.retime import at_times
from bench.tables.writing.rewrite import with_values


def read_table(path):
    return read_readings(path).tables[0]


def write(table, values, path):
    path.write_bytes(file_bytes([with_values(table, values, as_text=format_of(path) == "text")], path))
    return path


@given(
    names=st.lists(
        st.from_regex(r"[pqé][;,\" ]?[a-c0-9]|00[0-9]", fullmatch=True), min_size=1, max_size=4, unique=True
    ),
    cells=st.lists(st.none() | st.floats(-1e9, 1e9), min_size=16, max_size=16),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y %H:%M", "%m/%d/%Y", "%Y-%m-%dT%H:%M:%SZ"]),
    long=st.booleans(),
    ending=st.sampled_from([".csv", ".tsv", ".csv.gz", ".xlsx", ".parquet"]),
)
def test_round_trip(names, cells, separator, decimal, encoding, newline, form, long, ending):
    values = np.array(cells, dtype=float).reshape(4, 4)[:, : len(names)]
    values[0] = 0.5
    times = [dt.datetime(2024, 3, 11 + i).strftime(form) for i in range(4)]
    texts = [
        ["" if np.isnan(x) else repr(x).removesuffix(".0").replace(".", decimal) for x in row]
        for row in values.tolist()
    ]
    rows = [["time", *names], *([time, *row] for time, row in zip(times, texts, strict=True))]
    if long:
        rows = [
            ["time", "sensor", "value"],
            *([row[0], n, row[i]] for row in rows[1:] for i, n in enumerate(names, 1)),
        ]
    quote = lambda cell: '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;"') else cell  # noqa: E731
    text = "".join(separator.join(map(quote, row)) + newline for row in rows)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.csv")
        source.write_bytes(text.encode(encoding))
        table = read_table(source)
        np.testing.assert_array_equal(table.values.ravel(), values.ravel())
        same = write(table, table.values, Path(folder, "same.csv")).read_bytes().decode(encoding)
        assert same == text
        filled = np.nan_to_num(table.values, nan=1 / 3)
        again = read_table(write(table, filled, Path(folder, "out" + ending)))
    assert again.labels.names == table.labels.names
    np.testing.assert_array_equal(again.values, filled)
    np.testing.assert_array_equal(again.time, table.time)


def test_only_the_gaps_change(tmp_path):
    text = 'Export\r\n\r\n"Zeit"; "A"; B\r\nUTC; °C; hPa\r\n'
    text += '"2"; 1,50; 1.020,0\r\n\r\n"1"; NA; +7\r\nTotal; 1; 2\r\n'
    (tmp_path / "in.csv").write_bytes(text.encode("cp1252"))
    table = read_table(tmp_path / "in.csv")
    written = write(table, np.nan_to_num(table.values, nan=2.25), tmp_path / "out.csv").read_bytes()
    assert written == text.replace("NA", "2,25").encode("cp1252")


@pytest.mark.parametrize(
    ("heading", "first", "later", "expected"),
    [
        ("time", "3/13/2024 11:00 AM", 7200, "3/13/2024 1:00 PM"),
        ("time", "13.03.2024", 21600, "13.03.2024 06:00"),
        ("time", "2024-03-13T11:00:00.000+05:30", 0.25, "2024-03-13T11:00:00.250+05:30"),
        ("time", "1700000000000", 1.5, "1700000001500"),
        ("time", "20240229", 86400, "20240301"),
        ("date,time", "31 Jan 2024,23:30", 3600, "01 Feb 2024,00:30"),
        ("time", "20240229:2300", 3600, "20240301:0000"),
        ("time", "29/02/2024 23.30.00", 3600, "01/03/2024 00.30.00"),
        ("date", "45351", 43200, "45351.5"),
        ("date,time", "29/02/2024,23.00.00", 3600, "01/03/2024,00.00.00"),
        ("year,month", "2023,Dec", 31 * 86400, "2024,Jan"),
        ("year,doy", "2024,366", 86400, "2025,1"),
        ("month,day", "2,28", 86400, "3,1"),
        ("year,month,day", "2024,2,29", 86400, "2024,3,1"),
    ],
)
def test_new_times_are_spelled_like_the_old(tmp_path, heading, first, later, expected):
    (tmp_path / "in.csv").write_text(f"{heading},a\n{first},1.0\n")
    table = read_table(tmp_path / "in.csv")
    new = at_times(table, table.times.values[0] + np.array([0, later]))
    lines = write(new, new.values, tmp_path / "out.csv").read_text().splitlines()
    assert lines[1:] == [f"{first},1.0", f"{expected},"]


def test_names_stay_text_in_spreadsheets(tmp_path):
    (tmp_path / "in.csv").write_text("time,=1+1,001001\n1,2,3\n2,,4\n")
    table = read_table(tmp_path / "in.csv")
    book = write(table, table.values, tmp_path / "out.xlsx")
    header, first, _ = openpyxl.load_workbook(book).active
    assert [(cell.value, cell.data_type) for cell in header[1:]] == [("=1+1", "s"), ("001001", "s")]
    assert first[1].value == 2
    table = read_table(book)
    assert write(table, table.values, tmp_path / "out.csv").read_text().startswith("time,'=1+1,001001\n")
