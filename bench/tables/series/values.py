"""The readings in a table's cells, with their gap codes, units and detection limits."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bench.samples import Bools, Floats, Ints
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.numbers import Cells, read_number
from bench.tables.words import listed, quoted

#: A column with more unknown words than this holds text, and not codes for gaps.
_MOST_CODES = 12
#: Some was there, but too little to measure.
_TRACE = re.compile(r"t|tr\.?|traces?|traza|ip|spur(en)?|bdl|< ?[a-z.]{2,5}", re.IGNORECASE).fullmatch


@dataclass(frozen=True, eq=False, kw_only=True)
class Values:
    """The arrays are (data rows, columns of readings)."""

    #: NaN marks a gap. "<0.5" counts as half of its limit, ">9" as its limit, and a trace as 0.
    number: Floats
    #: Cells that are always written back as they are: "<0.5", a trace, a series of words, or 30 February.
    fixed: Bools
    #: For gaps that the user declared, such as "<0.5": the limit, and -1 for below it or 1 for above.
    limit: Floats
    side: np.ndarray
    decimal: str
    #: (columns,) a column may have another decimal mark than most.
    commas: Bools
    #: What follows the numbers of each series, such as " °C".
    units: list[str]

    def take(self, rows: Ints, axis: int = 0) -> "Values":
        """These rows, or columns, with one of gaps for -1."""
        new = np.expand_dims(rows < 0, 1 - axis)
        return replace(
            self,
            number=np.where(new, np.nan, self.number.take(rows, axis)),
            fixed=self.fixed.take(rows, axis) & ~new,
            limit=self.limit.take(rows, axis),
            side=self.side.take(rows, axis) * ~new,
            commas=self.commas[rows] if axis else self.commas,
        )


def read_values(
    sheet: Sheet,
    columns: Sequence[int],
    vertex: Ints,
    options: ReadOptions,
    find: Callable[[str], Bools],
    void: Bools,
) -> Values:
    """`vertex` is each cell's series, and `find` gives the series that a name in NAME=CODE stands for.

    `void` marks the cells that stand for no time at all.
    """
    cells, n = Cells(sheet, columns), int(vertex.max()) + 1
    scoped = [(np.True_, options.missing)] + [
        (find(name)[vertex], [code])
        for name, _, code in (text.rpartition("=") for text in options.missing)
        if name
    ]
    present = ~cells.blank[cells.which] & ~void
    for scope, codes in scoped:
        present &= ~(cells.matching(codes)[cells.which] & scope)
    number, decimal, commas = cells.values(present, options.decimal)
    number[np.broadcast_to(void, number.shape)] = np.nan
    units, stray = _units(cells, vertex, ~np.isnan(number), n)
    marked = np.array([bool(_TRACE(text)) for text in cells.texts])
    trace = _traces(marked[cells.which] & present, number, vertex)
    words = (present & np.isnan(number) & ~trace) | stray
    # In a long table, a series of words alone, such as on and off, is to be copied like a column of them.
    counted = np.bincount(vertex[~np.isnan(number)], minlength=n) > 0
    wordy = (~counted & (np.bincount(vertex[words], minlength=n) > 0) & counted.any())[vertex]
    wordy &= n > len(columns)
    if (words & ~wordy).any():
        runs_across = len(columns) > 1 and vertex[0, 0] == vertex[0, 1]
        raise _unknown_words(cells, words & ~wordy, not options.value and not runs_across)

    single = np.array([dtype == np.float32 for dtype in sheet.body.dtypes])[list(columns)]
    side = cells.side[cells.which]
    for scope, codes in scoped:
        numbers = np.array([read_number(code.strip(), "." if "." in code else ",") for code in codes])
        coded = np.isin(number, numbers)
        if single.any():
            coded |= single & np.isin(number, numbers.clip(-3.5e38, 3.5e38).astype(np.float32))
        number[coded & scope & (side == 0)] = np.nan
    cells.require_moderate(number)
    censored = (side != 0) & ~np.isnan(number)
    number[censored & (side < 0) & (number > 0)] /= 2
    limit = np.broadcast_to(np.nan, number.shape)
    if side.any():
        own, other = (cells.point, cells.comma) if decimal == "." else (cells.comma, cells.point)
        limit = np.where(np.isnan(own), other, own)[cells.which]
    number[trace], side[trace] = 0.0, -1
    fixed = censored | wordy | trace | void
    return Values(
        number=number, fixed=fixed, limit=limit, side=side, decimal=decimal, commas=commas, units=units
    )


def _traces(marked: Bools, number: Floats, vertex: Ints) -> Bools:
    """The marked cells of the series that come close to zero. Elsewhere a T is an unknown word."""
    if not marked.any():
        return marked
    known = number > -99  # Anything lower is a code for a gap.
    ends = pd.Series(number[known]).groupby(vertex[known]).agg(["min", "max"])
    near_zero = ends.index[(ends["min"] >= 0) & (ends["min"] <= ends["max"] / 2)]
    return marked & np.isin(vertex, near_zero)


def _units(cells: Cells, vertex: Ints, known: Bools, n: int) -> tuple[list[str], Bools]:
    """The unit that most readings of each series carry, and the cells that carry anything else."""
    if not cells.unit.any():
        return [""] * n, np.zeros_like(known)
    code, spellings = pd.factorize(cells.unit)
    name = pd.factorize(np.array([text.strip() for text in spellings]))[0]
    unit = code[cells.which]
    counts = pd.DataFrame({"vertex": vertex[known], "unit": unit[known]}).value_counts().reset_index()
    usual = (
        counts.drop_duplicates("vertex").set_index("vertex")["unit"].reindex(range(n), fill_value=code[-1])
    )
    stray = known & (unit != code[-1]) & (name[unit] != name[usual.to_numpy()][vertex])
    return spellings[usual.to_numpy()].tolist(), stray


def _may_be_a_code(text: str) -> bool:
    """A sentence is a note, and "about 5.8" is a reading."""
    return text.isprintable() and len(text.split()) <= 2 and not re.search(r"(^|[\s~\u2248])[-+]?\d", text)


def _is_another_record(cells: Cells, where: Bools) -> bool:
    """Whether a row has no reading, but several words that stand nowhere else, as an event has."""
    rare = where & (np.bincount(cells.which[where], minlength=len(cells.texts)) == 1)[cells.which]
    return bool(((rare.sum(axis=1) > 1) & np.isnan(cells.roughly()).all(axis=1)).any())


def _unknown_words(cells: Cells, where: Bools, may_ignore: bool) -> UnsettledError:
    sheet, found = cells.sheet, pd.unique(cells.which[where])
    words = list(dict.fromkeys(cells.texts[i] for i in found))
    columns = [cells.columns[i] for i in np.flatnonzero(where.any(axis=0))]
    others = f", nor is {listed(words[1:], 30)}" * (len(words) > 1)
    may_ignore &= len(columns) <= _MOST_CODES and len(columns) < len(cells.columns)
    proposals = [{"ignore": sheet.names(columns)}] * may_ignore
    if cells.numeric[found].any():
        # A reading in another unit, or with a remark, is no gap.
        unit = quoted(cells.unit[found[cells.numeric[found]][0]].strip())
        return UnsettledError(
            f"{cells.place(where)} is not a number{others}: the other readings of the series lack {unit}. "
            "Write them alike, or leave the column as it is with --ignore",
            proposals,
        )
    codes = (
        len(words) <= _MOST_CODES and all(map(_may_be_a_code, words)) and not _is_another_record(cells, where)
    )
    return UnsettledError(
        f"{cells.place(where)} is not a number{others}. Mend it, name it with --missing if it marks a gap, "
        f"or leave {sheet.labels(columns)} unfilled with --ignore",
        [{"missing": words}] * codes + proposals,
    )
