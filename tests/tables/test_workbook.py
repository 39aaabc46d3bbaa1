"""Our reader of a workbook's cells, against openpyxl's."""

import datetime as dt
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from bench.errors import TooLargeError
from bench.tables.formats.workbook import Workbook

CELLS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**14), 10**14),
    st.floats(-1e300, 1e300),
    st.text("ab <&é東", min_size=1),
    st.just("#N/A"),
    st.datetimes(dt.datetime(1905, 1, 1)),
    st.times(),
    st.timedeltas(dt.timedelta(0), dt.timedelta(days=99)),
)


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def rows_in(raw):
    book = Workbook(raw, "book")
    return book.rows(book.tabs[0][2])


def typed_cells(rows):
    return {(i, j, type(x), x) for i, row in enumerate(rows) for j, x in enumerate(row) if x is not None}


def with_rows(xml, strings=""):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    with zipfile.ZipFile(io.BytesIO(saved(book))) as old, zipfile.ZipFile(buffer, "w") as new:
        parts = {name: old.read(name) for name in old.namelist()}
        parts["xl/worksheets/sheet1.xml"] = f"<worksheet {space}><sheetData>{xml}</sheetData></worksheet>"
        parts["xl/texts.xml"] = f"<sst {space}>{strings}</sst>"
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        entry = f'<Override PartName="/xl/texts.xml" ContentType="{kind}"/><Override '
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"<Override ", entry.encode(), 1)
        for name, content in parts.items():
            new.writestr(name, content)
    return buffer.getvalue()


@settings(max_examples=25)
@given(st.lists(st.lists(CELLS, max_size=30), max_size=6), st.sampled_from([WINDOWS_EPOCH, MAC_EPOCH]))
def test_it_reads_what_openpyxl_does(rows, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    raw = saved(book)
    assert typed_cells(rows_in(raw)) == typed_cells(openpyxl.load_workbook(io.BytesIO(raw)).active.values)


def test_shared_and_rich_text_formulas_and_cells_with_no_address():
    raw = with_rows(
        '<row><c t="s"><v>1</v></c><c/><c><f>1+1</f><v>2</v></c><c t="str"><f>A1</f><v>07</v></c></row>'
        '<row r="3"><c r="B3" t="s"><v>0</v></c><c t="d"><v>2024-03-31T14:30:00</v></c>'
        '<c r="F3" s="0"/></row>',
        "<si><t>東</t><rPh><t>ひがし</t></rPh></si><si><r><t>CO</t></r><r><t>2</t></r></si>",
    )
    assert rows_in(raw) == [("CO2", None, 2, "07"), (), (None, "東", dt.datetime(2024, 3, 31, 14, 30))]


def test_a_far_row_is_refused_before_the_blank_ones_are_made():
    with pytest.raises(TooLargeError):
        rows_in(with_rows('<row r="99999999999"><c><v>1</v></c></row>'))
