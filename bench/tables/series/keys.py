"""Which columns tell one series from another, judged by what the rows do when they are split so."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from bench.samples import Floats, Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet
from bench.tables.series.columns import is_constant_within, is_key_heading, numbers_in
from bench.tables.series.numbers import Cells
from bench.tables.times.candidates import Columns, combined
from bench.tables.times.dates import DAY, is_zone
from bench.tables.times.times import months_of

#: Real logs repeat a few rows, as when the clocks go back. Beyond this share, there is another series.
TOLERATED = 0.05
_MOST_CANDIDATES = 12
_MOST_CHECKED = 200
_SAMPLED_ROWS = 1000
#: With fewer rows than this, how smooth a series is tells nothing.
_ENOUGH_ROWS = 12


class Rows:
    """A table's rows under one choice of time, to be split into series in different ways."""

    def __init__(self, sheet: Sheet, time: Floats, readings: Sequence[int]) -> None:
        self.sheet, self.time, self.readings = sheet, time, list(readings[:_MOST_CHECKED])
        self.n, self.moment = len(time), pd.factorize(time)[0]

    @cached_property
    def _values(self) -> Floats:
        return Cells(self.sheet, self.readings).roughly()

    def values(self, without: Sequence[int] = ()) -> Floats:
        return self._values[:, [column not in without for column in self.readings]]

    def series(self, keys: Sequence[int]) -> Ints:
        return combined([self.sheet.codes(column) for column in keys], self.n)

    def count(self, keys: Sequence[int]) -> int:
        return int(self.series(keys).max()) + 1

    def repeats(self, keys: Sequence[int]) -> int:
        """The rows that share their series and moment with an earlier one."""
        return self.n - 1 - int(combined([self.series(keys), self.moment], self.n).max())

    def clashes(self, keys: Sequence[int]) -> Ints:
        """Those of them at whose moment the series has different readings."""
        if not self.repeats(keys):
            return np.empty(0, dtype=np.int64)
        cell = combined([self.series(keys), self.moment], self.n)
        order = np.argsort(cell, kind="stable")
        first = np.diff(cell[order], prepend=-1) > 0
        value, starts = self.values(keys)[order], np.flatnonzero(first)
        differ = (np.fmax.reduceat(value, starts) > np.fmin.reduceat(value, starts)).sum(axis=1) > 0
        return np.sort(order[differ[cell[order]] & ~first])

    def sample(self, keys: Sequence[int]) -> "Rows":
        """The rows of some moments, on which a hopeless split fails at little cost."""
        cell = combined([self.series(keys), self.moment], self.n)
        shuffled = np.random.default_rng(0).permutation(cell.max() + 1)[cell]
        rows = np.sort(np.argsort(shuffled, kind="stable")[:_SAMPLED_ROWS])
        sheet = replace(self.sheet, data_rows=self.sheet.data_rows[rows])
        return Rows(sheet, self.time[rows], self.readings)

    def advances(self, keys: Sequence[int], strictly: bool = True) -> bool:
        """Whether time runs one way down the rows of each series, all but now and then."""
        series = self.series(keys)
        order = np.argsort(series, kind="stable")
        steps = np.diff(self.time[order])[np.diff(series[order]) == 0]
        steps = steps if strictly else steps[steps != 0]
        return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= (1 - TOLERATED * strictly) * len(steps))

    def steps(self, keys: Sequence[int]) -> tuple[Ints, Ints, Floats]:
        """Each pair of rows that follow each other in a series, and the time between them."""
        series = self.series(keys)
        order = np.lexsort((self.time, series))
        same = np.diff(series[order]) == 0
        return order[:-1][same], order[1:][same], np.diff(self.time[order])[same]

    def is_regular(self, keys: Sequence[int]) -> bool:
        steps = self.steps(keys)[2]
        usual = np.median(steps) if len(steps) else 0.0
        return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.11 * usual) > 0.8)

    def roughness(self, series: Ints, time: Floats, without: Sequence[int] = ()) -> Floats:
        """For some columns, how far a reading lies on average from the line between its neighbours."""
        order, found = np.lexsort((time, series)), []
        for column in self.values(without).T[:_MOST_CANDIDATES]:
            rows = order[~np.isnan(column[order])]
            at, value = time[rows], column[rows]
            inside = (series[rows][2:] == series[rows][:-2]) & (at[2:] > at[:-2])
            share = (at[1:-1] - at[:-2])[inside] / (at[2:] - at[:-2])[inside]
            line = value[:-2][inside] + share * (value[2:] - value[:-2])[inside]
            found.append(np.abs(value[1:-1][inside] - line).mean() if inside.any() else np.nan)
        return np.array(found)


def smoothing(rough: Floats, smooth: Floats) -> float:
    """The least ratio of `smooth` to `rough` in any column; 1 where nothing can be told."""
    usable = (rough > 0) & ~np.isnan(smooth)
    return float((smooth[usable] / rough[usable]).min()) if usable.any() else 1.0


def named_keys(rows: Rows, kinds: dict[int, str], roles: dict[int, str | None]) -> list[int]:
    """The columns whose headings say that they name series, less those that add nothing to the others."""
    sheet, keys = rows.sheet, list[int]()
    named = [
        c for c, kind in kinds.items() if kind in ("text", "number") and is_key_heading(sheet.headings[c])
    ][:_MOST_CHECKED]
    named.sort(
        key=lambda c: (is_variable(sheet, c), is_unit_heading(sheet.headings[c]), not _is_complete(sheet, c))
    )
    for column in named:
        n_names, separates = rows.count([column]), rows.repeats([*keys, column]) < rows.repeats(keys)
        if roles[column] == "row number" or (n_names == rows.n > 8 and rows.moment.max() > 0):
            continue
        if kinds[column] == "number":
            # A column called "meter" or "probe" may hold that meter's readings.
            number = numbers_in(sheet, column)
            others = any(other != column for other in rows.readings)
            few = n_names**2 <= 4 * rows.n and not (number % 1 > 0).any()
            if not others or not (few or (separates and 2 * n_names <= rows.n + 1)):
                continue
        if (
            not _is_complete(sheet, column)
            and not separates
            and (keys or n_names <= 2 or kinds[column] != "text")
        ):
            continue
        # The first name of a sensor and of a variable is kept even if there is one only: other files differ.
        new_kind = not any(is_variable(sheet, key) == is_variable(sheet, column) for key in keys)
        is_unit = is_unit_heading(sheet.headings[column])
        if rows.count([*keys, column]) > rows.count(keys) or (new_kind and not is_unit):
            keys.append(column)
    return keys


def is_variable(sheet: Sheet, column: int) -> bool:
    return words.is_called(sheet.headings[column], words.VARIABLE)


def _is_complete(sheet: Sheet, column: int) -> bool:
    return all(sheet.texts(column)[1])


def separating_keys(
    rows: Rows, keys: Sequence[int], kinds: dict[int, str], roles: dict[int, str | None]
) -> list[Columns]:
    """The different smallest sets of further columns that leave about one row per series and moment."""
    sheet, n_series = rows.sheet, rows.count(keys)
    crowd = np.bincount(combined([rows.series(keys), rows.moment], rows.n)).max()
    splits: dict[bytes, int] = {}
    for column in sorted(list(kinds)[:_MOST_CHECKED], key=lambda c: (kinds[c] != "text", not roles[c])):
        if kinds[column] in ("text", "number") and roles[column] != "time" and column not in keys:
            series = rows.series([*keys, column])
            if n_series <= series.max() < rows.n // 2 and not _holds_zones(sheet, column):
                splits.setdefault(series.tobytes(), column)
    labels = [c for c in splits.values() if kinds[c] == "text" or roles[c] in ("id", "place", "coordinate")]
    numbers = [c for c in splits.values() if c not in labels and not is_value_heading(sheet.headings[c])]
    numbers = [column for column in numbers if _is_complete(sheet, column)]

    # The search looks at a few of the readings. What it finds is checked against all of them later.
    rows = Rows(sheet, rows.time, list(dict.fromkeys(rows.readings[:8] + rows.readings[-8:])))
    sample = rows.sample(keys)

    def holds(more: Columns) -> bool:
        both = [*keys, *more]
        # Readings tell rows apart too, but into far more series than any moment has rows.
        most = rows.n // 2 if set(more) <= set(labels) else min(rows.n // 2, 2 * crowd * n_series)
        return (
            len(sample.clashes(both)) <= 5 * TOLERATED * sample.n
            and rows.count(both) <= most
            and any(column not in both for column in rows.readings)
            and len(rows.clashes(both)) <= TOLERATED * rows.n
            and rows.repeats(both) < rows.repeats(keys)
        )

    for candidates in (labels, labels + numbers):
        for size in (1, 2, 3):
            found = [more for more in combinations(candidates[:_MOST_CANDIDATES], size) if holds(more)]
            if found:
                fewest = min(rows.repeats([*keys, *more]) for more in found)
                found = [more for more in found if rows.repeats([*keys, *more]) == fewest]
                found.sort(key=lambda more: rows.count([*keys, *more]))
                best = rows.series([*keys, *found[0]])
                rivals = [more for more in found if not is_constant_within(rows.series([*keys, *more]), best)]
                return [found[0], *rivals]
    return []


def is_unit_heading(heading: str) -> bool:
    return words.fold(heading).startswith(("unit", "uom"))


def is_value_heading(heading: str) -> bool:
    return words.fold(heading).strip("_") in words.VALUE


def _holds_zones(sheet: Sheet, column: int) -> bool:
    return all(map(is_zone, sheet.probe(column)))


def splits_series(rows: Rows, keys: Sequence[int], column: int, is_text: bool, presumed: bool) -> bool | None:
    """Whether a column names series that never share a moment, or describes one series; None if in doubt.

    It is `presumed` to name them where the rows say neither.
    """
    sheet, both = rows.sheet, [*keys, column]
    n_new = rows.count(both) - rows.count(keys)
    if not n_new or 2 * rows.count(both) > rows.n or not _is_complete(sheet, column):
        return False
    if (
        _holds_zones(sheet, column)
        or len({words.fold(text).strip(".") for text in sheet.texts(column)[1]}) == 1
    ):
        return False
    if is_text and len(rows.clashes(keys)) > 3 and not len(rows.clashes(both)):
        return True
    if rows.n < _ENOUGH_ROWS:
        return presumed
    label, (before, after, _) = sheet.codes(column), rows.steps(keys)
    if _names_a_part_of_the_date(rows.time, label):
        return False
    changes = label[before] != label[after]
    if changes.sum() == n_new:  # One label after another: a logger that was moved, or a phase of one run.
        jump = np.abs(rows.values([column])[after] - rows.values([column])[before])
        usual = np.quantile(np.nan_to_num(jump[~changes]), 0.99, axis=0)
        jumps = ((jump[changes] > 5 * usual) & (usual > 0)).all(axis=0).any()
        return presumed or (None if jumps and is_text and not rows.is_regular(keys) else False)

    ratio = smoothing(*(rows.roughness(rows.series(split), rows.time, both) for split in (keys, both)))
    # Sensors that report on their own change the label as often as chance would; the weather lingers.
    chance = 1 - np.sum((np.bincount(label) / rows.n) ** 2)
    interleaved, regular = changes.mean() >= 0.8 * chance >= 0.24, rows.is_regular(keys)
    if not is_text:
        # A quantity that takes a few whole values may sort the other columns too, but not in even steps.
        numbered = label.max() < _MOST_CANDIDATES and not (numbers_in(sheet, column) % 1).any()
        return None if numbered and interleaved and ratio < 0.3 and rows.is_regular(both) else False
    if _grades_a_reading(rows.values(both), label):
        return False
    if not interleaved:
        return ratio < 0.5 and not regular
    if rows.is_regular(both) and changes.mean() > 0.5:
        return True
    if regular:  # One row per step is what a single series looks like.
        if ratio < 0.3:
            return presumed or None
        return None if presumed and ratio <= 1 else False
    return ratio < (0.5 if keys else 0.8) or presumed or None


def _names_a_part_of_the_date(time: Floats, label: Ints) -> bool:
    """Whether the label follows from the day of the week or the month, and has come round again."""
    if np.abs(time).max() > 1e11:
        return False
    cycles = ((time // DAY).astype(np.int64), 7), (months_of(time), 12)
    return any(
        np.ptp(count) >= length and is_constant_within(count % length, label) for count, length in cycles
    )


def _grades_a_reading(values: Floats, label: Ints) -> bool:
    """Whether the labels cut some column's range into adjoining classes, as "good" and "poor" do."""
    for value in values.T[:_MOST_CANDIDATES]:
        known = np.flatnonzero(~np.isnan(value))
        order = known[np.argsort(value[known], kind="stable")]
        borders = np.diff(label[order]) != 0
        if (
            0 < borders.sum() <= label.max()
            and np.diff(value[order])[borders].sum() < np.ptp(value[known]) / 4
        ):
            return True
    return False
