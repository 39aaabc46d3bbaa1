"""Several files as one set of series: are they different sensors, or periods of the same ones?"""

import calendar
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats, Ints
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.keys import TOLERATED
from bench.tables.series.labels import COLUMN, FILE, SENSOR, VARIABLE, Labels
from bench.tables.series.table import Table
from bench.tables.words import listed

_MONTHS = "|".join([*calendar.month_name[1:], *calendar.month_abbr[1:]])
_PERIOD = re.compile(
    r"(?<!\d)(?:19|20)\d\d(?:[-_.]?(?:0[1-9]|1[0-2])(?:[-_.]?[0-3]\d(?:[-_T]?\d{4,6})?)?|[-_]?Q[1-4])?(?!\d)"
    rf"|(?<![a-z])(?:{_MONTHS})(?![a-z])",
    re.IGNORECASE,
)


def options_for(sheet: Sheet, sheets: Sequence[Sheet], options: ReadOptions) -> ReadOptions:
    """A column to fill or to copy may be in only some of the files."""

    def own(names: Sequence[str]) -> list[str]:
        return [name for name in names if sheet.called(name) or not any(one.called(name) for one in sheets)]

    return replace(options, ignore=own(options.ignore), value=own(options.value) or options.value)


def join_tables(tables: Sequence[Table], options: ReadOptions) -> tuple[Labels, list[Ints]]:
    """The series of all the tables, and which of them each table's own are."""
    if len(tables) == 1:
        return tables[0].labels, [np.arange(len(tables[0].labels))]
    for table in tables[1:]:
        one, other = tables[0].times, table.times
        if (one.in_seconds, one.is_zoned) != (other.in_seconds, other.is_zoned):
            raise InputError(
                f"{tables[0].sheet.name} holds {one.description}, but {table.sheet.name} holds "
                f"{other.description}; write both the same way" + ", or give --timezone" * other.in_seconds
            )
    stems = _stems([table.sheet for table in tables])
    undated = [_PERIOD.sub("", stem).strip("-_. ") for stem in stems]
    together = _joined(tables, [""] * len(tables))
    if options.files == "periods" or sum(map(len, together[1])) == len(together[0]):
        if options.files == "periods" and _disagree(tables, together[1]):
            raise UnsettledError(
                "the files have different readings at the same times, so they are not periods of one record",
                [{"files": "sensors"}],
            )
        return together
    by_name = _joined(tables, undated)
    if _disagree(tables, by_name[1]) or (options.files and len(set(undated)) == 1):
        return _joined(tables, stems if len(set(stems)) == len(stems) else [t.sheet.name for t in tables])
    if options.files or len(set(undated)) == 1 or _disagree(tables, together[1]):
        return by_name
    if all(table.layout.keys for table in tables):
        return together
    if _run_together(tables):
        return by_name
    raise UnsettledError(
        f"{listed([table.sheet.name for table in tables], 4)} have the same columns at different times. Give "
        "--files periods if they continue each other, or --files sensors if each is a sensor of its own",
        [{"files": "periods"}, {"files": "sensors"}],
    )


def _stems(sheets: Sequence[Sheet]) -> list[str]:
    """The files' names less their endings. A worksheet's title counts if its workbook has other tables."""
    counts = Counter(sheet.file for sheet in sheets)
    stems = [re.sub(r"(\.[A-Za-z]\w{0,6})?(\.gz)?$", "", sheet.file, count=1) for sheet in sheets]
    if len(counts) == 1:
        return [sheet.tab for sheet in sheets]
    return [
        stem + f" {sheet.tab}" * (counts[sheet.file] > 1) for stem, sheet in zip(stems, sheets, strict=True)
    ]


def _joined(tables: Sequence[Table], files: list[str]) -> tuple[Labels, list[Ints]]:
    parts = pd.concat([table.labels.parts for table in tables], ignore_index=True).fillna("")
    order = (SENSOR, VARIABLE, COLUMN)
    parts = parts[sorted(parts, key=lambda part: (order.index(part.split()[0]), part))]
    sizes = [len(table.labels) for table in tables]
    short = _without_common_words(files)
    if len(set(files)) > 1:
        parts.insert(0, FILE, np.repeat(short, sizes))
    number = parts.groupby(list(parts), sort=False).ngroup().to_numpy()
    labels = Labels(parts.drop_duplicates(ignore_index=True), dict(zip(short, files, strict=True)))
    return labels, np.split(number, np.cumsum(sizes)[:-1])


def _without_common_words(names: list[str]) -> list[str]:
    """
    >>> _without_common_words(["data_north_1h", "data_south_1h"])
    ['north', 'south']
    """
    split = [re.split(r"([-_ ./]+)", name) for name in names]
    start = _shared(split)
    end = _shared([parts[start:][::-1] for parts in split])
    short = ["".join(parts[start : len(parts) - end]) for parts in split]
    return short if all(short) else names


def _shared(lists: list[list[str]]) -> int:
    """How many of their first items are the same."""
    return len(list(takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))))


def _disagree(tables: Sequence[Table], numbers: list[Ints]) -> bool:
    """Whether two files, taken for the same series, say different things about the same stretch of time."""
    if sum(map(len, numbers)) == len(np.unique(np.concatenate(numbers))):
        return False
    spans = _spans(tables)
    for i, (table, own) in enumerate(zip(tables, numbers, strict=True)):
        for j in (i + 1 + np.flatnonzero(_overlaps(spans[i], spans[i + 1 :]) > TOLERATED)).tolist():
            shared = len(np.intersect1d(own, numbers[j]))
            if shared and _differ(_readings(table, own), _readings(tables[j], numbers[j])):
                return True
    return False


def _differ(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Two downloads of one record overlap in the very same readings."""
    ends = second.groupby("vertex")["time"].agg(["min", "max"]).reindex(first["vertex"]).to_numpy()
    during = first[(first["time"] >= ends[:, 0]) & (first["time"] <= ends[:, 1])]
    return len(during) > 1 and len(during.merge(second)) < (1 - 2 * TOLERATED) * len(during)


def _readings(table: Table, number: Ints) -> pd.DataFrame:
    known = ~np.isnan(table.values)
    cells = {"vertex": number[table.vertex[known]], "time": table.time[known], "value": table.values[known]}
    return pd.DataFrame(cells).drop_duplicates()


def _spans(tables: Sequence[Table]) -> Floats:
    """(tables, 2) first and last times."""
    times = (table.time if table.layout.across else table.times.values for table in tables)
    return np.array([(time.min(), time.max()) for time in times])


def _overlaps(span: Floats, others: Floats) -> Floats:
    """For this span and each of the others, the share of the shorter one that both cover."""
    shared = np.minimum(span[1], others[:, 1]) - np.maximum(span[0], others[:, 0])
    shorter = np.minimum(span[1] - span[0], others[:, 1] - others[:, 0])
    return shared / np.where(shorter > 0, shorter, 1.0)


def _run_together(tables: Sequence[Table]) -> bool:
    spans = _spans(tables)
    return bool((_overlaps(spans[0], spans[1:]) > 0.5).all())
