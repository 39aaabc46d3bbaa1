"""The user's settings are taken on trust. Those that the reader would offer must pass these checks."""

import re

import numpy as np
import pandas as pd

from bench.tables import words
from bench.tables.choices import UnsafeError
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import column_kinds
from bench.tables.series.keys import Rows
from bench.tables.series.layout import Found
from bench.tables.series.numbers import Cells
from bench.tables.times.across import runs_in
from bench.tables.times.candidates import evident_times, holds_days
from bench.tables.times.parts import named_parts
from bench.tables.times.timeless import without_timeless_rows

_MOST_EXAMINED = 50
#: Repeats of one reading lie no further from their mean than this many of its steps from moment to moment.
_MOST_SCATTER = 10


def require_safe(found: Found, proposed: frozenset[str]) -> None:
    sheet, layout = found.sheet, found.layout
    if proposed.isdisjoint(("time", "repeats")) or layout.across is not None:
        return
    untimed = not layout.time or "repeats" in proposed
    if parts := _parts_of_time(sheet, list(layout.values[:_MOST_EXAMINED]), untimed):
        raise UnsafeError(
            f"{sheet.labels(parts)} may be part of the time; give --time for each of its columns"
        )
    rows = Rows(sheet, found.times.values, layout.values)
    if "repeats" in proposed and _repeats_lie_apart(rows, layout.keys):
        raise UnsafeError("the rows of one moment differ as those of different series do")
    if "time" not in proposed:
        return
    if not (rows.advances(layout.keys) or (rows.is_regular(layout.keys) and not rows.repeats(layout.keys))):
        raise UnsafeError(f"{sheet.labels(layout.time)} does not advance as a time does")
    if not layout.time:
        _require_steps(found)


def _repeats_lie_apart(rows: Rows, keys: tuple[int, ...]) -> bool:
    values = pd.DataFrame(rows.values()[:, :_MOST_EXAMINED])
    moments = values.groupby([rows.series(keys), rows.time])
    scatter = (values - moments.transform("mean")).abs().median()
    step = moments.mean().groupby(level=0).diff().abs().median()
    return bool(((scatter > _MOST_SCATTER * step) & (step > 0)).any())


def _parts_of_time(sheet: Sheet, values: list[int], untimed: bool) -> list[int]:
    """The columns of readings that are called a part of the time, or hold dates.

    If no time tells the rows apart, so that they are `untimed`, any that counts in even steps may be it.
    """
    found = set(named_parts(sheet, [c for c in values if len(sheet.headings[c]) > 1]).values())
    for column, numbers in zip(values, Cells(sheet, values).roughly().T, strict=True):
        steps = np.diff(numbers[~np.isnan(numbers)])
        steps = steps[steps != 0]
        counts = (
            untimed
            and len(steps) > 3
            and not (numbers % 1 > 0).any()
            and np.mean(steps == np.median(steps)) > 0.8
        )
        dated = sheet.probe(column) and holds_days(sheet, column)
        if (counts or dated) and not words.is_called(sheet.headings[column], words.QUANTITY):
            found.add(column)
    return sorted(found)


def _require_steps(found: Found) -> None:
    """Rows are taken for equal steps only where nothing says that they are something else."""
    sheet, layout = found.sheet, found.layout
    kinds = column_kinds(sheet, layout.others[:_MOST_EXAMINED])
    if any(without_timeless_rows(sheet, time) is not sheet for time in evident_times(sheet, kinds)[:1]):
        raise UnsafeError("some rows have no time, and may be records of another kind")
    for column in (column for column, kind in kinds.items() if kind == "text"):
        texts = sheet.texts(column)[1]
        if len(texts) == len(sheet.data_rows) and not all(re.search(r"\d", text) for text in texts):
            raise UnsafeError(f"each row has its own {sheet.label(column)}, so the time may run across them")
    years = sum(bool(re.search(r"(19|20)\d\d", sheet.headings[column])) for column in layout.values)
    if years > 2 or any(run.headings != "other" for run in runs_in(sheet.headings)):
        raise UnsafeError("the headings may be times, which run across the columns")
