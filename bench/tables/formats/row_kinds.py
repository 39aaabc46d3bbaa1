"""What the cells of a row hold, before anything is known of the table."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from bench.tables.formats.sheet import as_text
from bench.tables.series.numbers import is_missing, is_number
from bench.tables.times.dates import is_clock, is_date

Row = Sequence[Any]
_PROBE_COLUMNS = 60


def texts_of(row: Row) -> list[str]:
    """Those of its first cells, which are enough to tell what the row is."""
    return [as_text(cell) for cell in row[:_PROBE_COLUMNS]]


@lru_cache(maxsize=16_384)  # The first rows of a file are looked at many times over.
def kind_of(text: str) -> str:
    if is_missing(text):
        return "blank"
    return "number" if is_number(text) else "date" if is_date(text) or is_clock(text) else "text"


def kinds_in(row: Row) -> set[str]:
    return set(map(kind_of, texts_of(row)))


def has_figures(row: Row) -> bool:
    return any(kind_of(text) in ("number", "date") for text in texts_of(row))


def usual_kinds(rows: Sequence[Row]) -> list[str]:
    """For each of the first columns, the commonest kind; "blank" only if it holds nothing else."""
    found = []
    for column in zip_longest(*map(texts_of, rows), fillvalue=""):
        present = [kind for kind in map(kind_of, column) if kind != "blank"]
        found.append(max(("date", "number", "text"), key=present.count) if present else "blank")
    return found
