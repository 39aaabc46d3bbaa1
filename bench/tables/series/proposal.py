"""One proposed reading of a table. It holds up if a series has about one value per moment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.tables import words
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.options import ReadOptions
from bench.tables.series.columns import id_columns, roles_of, tick_columns
from bench.tables.series.keys import (
    TOLERATED,
    Rows,
    is_value_heading,
    named_keys,
    separating_keys,
    splits_series,
)
from bench.tables.series.numbers import Cells
from bench.tables.times.across import Across
from bench.tables.times.candidates import Columns, evident_times
from bench.tables.times.parts import divides_a_day
from bench.tables.times.reading import parse_times
from bench.tables.times.times import Times

#: So few repeated rows are let through with a warning, however short the table.
_FEW_REPEATS = 3
_MOST_EXAMINED = 50
#: `--time 0` takes the row numbers.
ROW_NUMBERS = ("0",)


@dataclass(frozen=True)
class Layout:
    time: Columns
    #: The columns that together name a series. A wide table has none: each column of values is a series.
    keys: Columns
    values: Columns
    #: The columns that are copied as they are.
    others: Columns
    #: Set if the columns of values are the times of one series, and not a series each.
    across: Across | None = None

    @classmethod
    def of(
        cls,
        sheet: Sheet,
        time: Sequence[int],
        keys: Sequence[int],
        values: Sequence[int],
        across: Across | None = None,
    ) -> "Layout":
        used = {*time, *keys, *values}
        others = tuple(column for column in range(sheet.body.shape[1]) if column not in used)
        return cls(tuple(time), tuple(keys), tuple(values), others, across)


class CrowdedError(UnsettledError):
    """Rows share their series and moment, and no column tells them apart."""


@dataclass(frozen=True)
class Proposer:
    """Finds the keys and the readings under one choice of time, and checks them against the rows."""

    sheet: Sheet
    options: ReadOptions
    #: Of the columns that the user has not named.
    kinds: dict[int, str]
    sensor: list[int]
    value: list[int]

    def times(self, time: Columns) -> Times:
        """Before the series are known, no row is compared with the one above it."""
        sheet, options = self.sheet, self.options
        key = ("times", time, options.dates, options.time_unit, options.timezone, options.decimal)
        return sheet.remembered(
            key, lambda: parse_times(sheet, time, options, np.arange(len(sheet.data_rows)))
        )

    def under(self, time: Columns) -> tuple[Layout, Times, Rows]:
        """The layout with this time, if it holds up."""
        sheet, times = self.sheet, self.times(time)
        kinds = {
            c: kind
            for c, kind in self.kinds.items()
            if c not in time and (sheet.headings[c] or kind == "text")
        }
        numbers = [column for column, kind in kinds.items() if kind == "number"]
        kinds |= dict.fromkeys(id_columns(sheet, numbers[: 4 * _MOST_EXAMINED]), "text")
        roles = roles_of(sheet, kinds)
        numeric = [
            c
            for c, kind in kinds.items()
            if kind in ("number", "empty") and roles[c] in (None, "id", "place")
        ]
        rows = Rows(sheet, times.values, self.value + numeric)
        keys = self._keys(rows, kinds, roles)
        if self.options.timezone or times.description == "times of day":
            times = parse_times(sheet, time, self.options, rows.series(keys))
        values = self.value or self._values(rows, keys, [c for c in numeric if c not in keys], roles)
        rows = Rows(sheet, times.values, values)
        clashes = rows.clashes(keys)
        allowed = max(min(_FEW_REPEATS, rows.moment.max()), TOLERATED * rows.n)
        if len(clashes) > allowed and not self.options.repeats:
            raise self._crowded(rows, time, keys, [])
        return Layout.of(sheet, time, keys, values), times, rows

    def _keys(self, rows: Rows, kinds: dict[int, str], roles: dict[int, str | None]) -> list[int]:
        sheet, options = self.sheet, self.options
        stated = bool(self.sensor) or options.layout == "wide"
        keys = list(self.sensor) if stated else named_keys(rows, kinds, roles)
        if rows.repeats(keys) > TOLERATED * rows.n and not (stated and options.repeats):
            found = separating_keys(rows, keys, kinds, roles)
            if found and stated and len(rows.clashes(keys)):
                raise self._crowded(rows, (), keys, found)
            if len(found) > 1 or (found and self._clocks(rows, found[0])):
                raise self._undecided(keys, found, kinds)
            keys += found[0] if found and not stated else ()
        numeric = [c for c in rows.readings if c in kinds and c not in keys and kinds[c] == "number"]
        alone = options.layout == "long" or bool(self.value) or len(numeric) == 1
        alone |= any(is_value_heading(sheet.headings[column]) for column in numeric)
        texts = [c for c, kind in kinds.items() if kind == "text" and not roles[c] and c not in keys]
        texts.sort(key=lambda column: not words.is_called(sheet.headings[column], words.SENSOR))
        for column in texts[:_MOST_EXAMINED] + (numeric[:3] if len(rows.readings) > 1 else []):
            is_text, heading = kinds[column] == "text", sheet.headings[column]
            padded = (
                not is_text
                and len(numeric) == 2 - len(self.value)
                and any(t[0] == "0" and t[1:].isdecimal() for t in sheet.probe(column))
            )
            presumed = not keys and not stated and (alone or padded or words.is_called(heading, words.SENSOR))
            is_label = is_text or padded or (roles[column] == "id" and words.is_called(heading, words.SENSOR))
            verdict = splits_series(
                rows, keys, column, is_label, presumed and (is_label or options.layout == "long")
            )
            if verdict and not stated:
                keys.append(column)
            elif verdict or (verdict is None and not stated and not keys):
                raise UnsettledError(
                    f"{sheet.name}: {sheet.label(column)} may name different series, or only describe the "
                    "rows of one. Name it with --sensor, or with --ignore",
                    [
                        {"layout": None, "sensor": sheet.names([*keys, column])},
                        {"ignore": sheet.names([column])},
                    ],
                )
        if not keys and options.layout == "long":
            keys = (texts or [column for column in numeric if len(rows.readings) > 1])[:1]
            if not keys:
                raise InputError(f"{sheet.name}: name the column of sensor names with --sensor")
        return keys

    def _clocks(self, rows: Rows, columns: Iterable[int]) -> list[int]:
        """Those that may be the time of day of the rows' dates, under a heading that does not say so."""
        numeric = [column for column in columns if self.kinds.get(column) == "number"][:_MOST_EXAMINED]
        return [] if (rows.time % 86_400).any() else [c for c in numeric if divides_a_day(self.sheet, c)]

    def _undecided(self, keys: list[int], found: list[Columns], kinds: dict[int, str]) -> UnsettledError:
        sheet = self.sheet
        proposals = [{"sensor": sheet.names([*keys, *more])} for more in found]
        dates = [time for time in evident_times(sheet, self.kinds)[:1] if len(found) == 1]
        clocks = [column for column in found[0] if kinds[column] == "number"]
        proposals = [{"time": sheet.names([*date, clock])} for date in dates for clock in clocks] + proposals
        return UnsettledError(
            f"{sheet.name} has several rows per moment, which {' or '.join(map(sheet.labels, found))} "
            "would tell apart. Name the series with --sensor"
            + ", or a time of day with --time"
            * bool(dates),
            proposals,
        )

    def _crowded(self, rows: Rows, time: Columns, keys: list[int], found: list[Columns]) -> UnsettledError:
        sheet, clashes = self.sheet, rows.clashes(keys)
        row = int(clashes[0])
        twin = int(
            np.argmax((rows.series(keys) == rows.series(keys)[row]) & (rows.moment == rows.moment[row]))
        )
        shown = " ".join(as_text(sheet.cells(column).iloc[row]) for column in time)
        message = (
            f"{sheet.name}: {len(clashes):,} of {rows.n:,} rows repeat a time with other readings, "
            f"such as rows {' and '.join(str(sheet.first_row + sheet.data_rows[i]) for i in (twin, row))}"
            + f" at {words.quoted(shown)}" * bool(time)
            + ", so different series would be merged. "
        )
        if found:
            return UnsettledError(
                message
                + f"{sheet.labels(found[0])} tells them apart: give --sensor for each column that names them",
                [{"layout": None, "sensor": sheet.names([*keys, *more])} for more in found],
            )
        # Repeats side by side may be one series under a coarse clock; not so if time starts over.
        in_order = rows.advances(keys, strictly=False)
        clocks = self._clocks(rows, [c for c in self.kinds if c not in (*time, *keys)]) if time else []
        proposals: list[dict[str, Any]] = [{"time": sheet.names([*time, column])} for column in clocks]
        if in_order and rows.moment.max() > 1:
            proposals.append({"repeats": "mean"})
        elif in_order or rows.advances(keys):
            proposals.append({"time": ROW_NUMBERS})
        return CrowdedError(
            message
            + "Name the columns that tell them apart with --sensor or --time, or give --timezone if the "
            "clocks went back. If they do belong to one series, --repeats mean takes their mean",
            proposals,
        )

    def _values(
        self, rows: Rows, keys: list[int], numeric: list[int], roles: dict[int, str | None]
    ) -> list[int]:
        sheet, series = self.sheet, rows.series(keys)
        plain = [c for c in numeric if is_value_heading(sheet.headings[c]) and self.kinds[c] == "number"]
        if keys and len(plain) == 1:
            return plain

        # An id or a height keeps still; so does anything else that only differs between sensors.
        enough = series.max() > 0 and rows.n >= 10 * (series.max() + 1)
        examined = [column for column in numeric if roles[column] or enough]
        value = Cells(sheet, examined).roughly()
        still = (value == value[np.unique(series, return_index=True)[1]][series]).all(axis=0)
        differs = (value != value[0]).any(axis=0)
        copied = {c for i, c in enumerate(examined) if still[i] and (roles[c] or differs[i])}
        copied |= {c for c in examined if roles[c] == "id" and _is_called_an_id(sheet.headings[c])}
        copied |= set(tick_columns(sheet, numeric[: _MOST_EXAMINED * 4]))
        values = [column for column in numeric if column not in copied]
        if not any(self.kinds[column] == "number" for column in values):
            values = [c for c in numeric if not roles[c]] or numeric
        if not values:
            held = [column for column, role in roles.items() if role in ("flag", "coordinate")]
            raise UnsettledError(
                f"{sheet.name} has no column of readings beside its times; its columns are "
                f"{words.listed(sheet.headings)}. Give --value, or check --separator and --header-row",
                [{"value": sheet.names(held)}] * bool(held),
            )
        return values


def _is_called_an_id(heading: str) -> bool:
    """Such as "event id", which is no reading however it changes."""
    return words.words_of(heading)[1:][-1:] in (["id"], ["code"])
