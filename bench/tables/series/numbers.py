"""Numbers as people write them, and the marks that stand for a missing one."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Bools, Floats, Ints
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.words import quoted

_MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "-nan",
        "null",
        "none",
        "-",
        "--",
        "---",
        "\u2013",
        "\u2014",
    )
) | {"mm", "missing", "unavailable", "unknown"}
_LARGEST = 1e150  # Its square is still a float.
#: Marks the text of a cell that a spreadsheet stores as a number, whose decimal mark is in no doubt.
_STORED = "\x01"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}
_PLAIN = re.compile(r"-?\d+(\.(?:\d\d?|\d{4,}))?", re.ASCII).fullmatch
_WITH_CODE = re.compile(r"[+-]?\d{4,},\d").fullmatch
_DECORATED = re.compile(
    r"(?P<side>[<>]=?|[\u2264\u2265])? ?(?P<number>[+\u2212-]?[\d.,]*\d)"
    r"(?P<unit>\s?[%°\u2030]\S{0,4}|(?:\s|(?<=[.,]\d)|(?<=[.,]\d\d))[^\W\d_]\S{0,9})?[*#]?"
).fullmatch


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    return not (math.isnan(read_number(text, ".")) and math.isnan(read_number(text, ",")))


def read_number(text: str, decimal: str) -> float:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return float(text.translate(_TO_PLAIN[decimal])) if _PATTERNS[decimal].fullmatch(text) else math.nan


def spell_number(value: float, decimal: str) -> str:
    return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0").replace(".", decimal)


def _marked(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    return f"{_STORED}{cell}" if type(cell) is int else _STORED + as_text(cell)


class Cells:
    """Columns of a sheet, read as numbers all at once. Each distinct text is read only once.

    `which` is (rows, columns), and points into `texts` and the arrays that describe them.
    """

    def __init__(self, sheet: Sheet, columns: Sequence[int], every: int = 1) -> None:
        self.sheet, self.columns, self._every = sheet, list(columns), every
        self.typed = np.array([sheet.dtype_kinds[column] in "iuf" for column in columns], dtype=bool)
        block = sheet.block([c for c, typed in zip(columns, self.typed, strict=True) if not typed], every)
        if sheet.dialect is None and block.size:
            block = np.frompyfunc(_marked, 1, 1)(block)
        codes, distinct = pd.factorize(block.ravel(), use_na_sentinel=False)
        raw = [*map(as_text, distinct.tolist()), ""]
        self.which = np.full((len(block), len(columns)), len(raw) - 1, dtype=np.int32)
        self.which[:, ~self.typed] = codes.reshape(block.shape)
        self.texts = [text.removeprefix(_STORED) for text in raw]
        self.blank = np.array([text.lower() in _MISSING for text in self.texts])
        #: -1 for "below this number", 1 for above; and what follows the number, such as " °C".
        self.side, self.unit = np.zeros(len(raw), dtype=np.int8), np.full(len(raw), "", dtype=object)
        self.point, self.comma = np.fromiter(starmap(self._read, enumerate(raw)), (float, 2), len(raw)).T
        self.numeric = ~(np.isnan(self.point) & np.isnan(self.comma))

    def _read(self, i: int, text: str) -> tuple[float, float]:
        if plain := _PLAIN(text):
            return float(text), math.nan if plain[1] else float(text)
        if text.startswith(_STORED):
            return (read_number(text[1:], "."),) * 2
        both = read_number(text, "."), read_number(text, ",")
        if math.isnan(both[0]) and math.isnan(both[1]) and (parts := _DECORATED(text)):
            self.side[i] = 0 if not parts["side"] else -1 if parts["side"][0] in "<\u2264" else 1
            self.unit[i] = parts["unit"] or ""
            return read_number(parts["number"], "."), read_number(parts["number"], ",")
        return both

    def roughly(self) -> Floats:
        """The values under whichever decimal mark reads them, and NaN for any text. For checks only."""
        values = self._with_typed(np.where(np.isnan(self.point), self.comma, self.point)[self.which])
        return values.clip(-_LARGEST, _LARGEST)

    def _with_typed(self, values: np.ndarray) -> Floats:
        if self.typed.any():
            rows = self.sheet.data_rows[:: self._every]
            stored = self.sheet.body.iloc[rows, np.array(self.columns)[self.typed]]
            values[:, self.typed] = stored.to_numpy(dtype=float, na_value=np.nan)
        return values

    def matching(self, codes: Sequence[str]) -> Bools:
        """Which of `texts` are these codes."""
        wanted = {code.strip().lower() for code in codes}
        return np.array([text.lower() in wanted for text in self.texts]) if codes else self.blank & False

    def place(self, where: Bools) -> str:
        """The first of these cells, and its text."""
        row, i = np.unravel_index(np.argmax(where), where.shape)
        return f"{self.sheet.place(int(row), self.columns[i])}: {quoted(self.texts[self.which[row, i]])}"

    def values(self, present: Bools, decimal: str | None) -> tuple[Floats, str, Bools]:
        """The values, the table's decimal mark, and which columns have a decimal comma.

        NaN stands where a cell is not `present` or is no number.
        """
        only_point, only_comma = (self.numeric & np.isnan(other) for other in (self.comma, self.point))
        points, commas = ((only[self.which] & present).sum(axis=0) for only in (only_point, only_comma))
        common = decimal or (
            ("," if commas.sum() > points.sum() else ".") if (points + commas).any() else self._mark(present)
        )
        own = (points + commas > 0) & (decimal is None)
        uses_comma = np.where(own, commas > points, common == ",")
        values = np.where(uses_comma, self.comma[self.which], self.point[self.which])
        if (bad := present & self.numeric[self.which] & np.isnan(values)).any():
            mark = "comma" if uses_comma[np.argmax(bad.ravel()) % bad.shape[1]] else "point"
            raise InputError(
                f"{self.place(bad)} is not a number with a decimal {mark}; mend it, or set --decimal"
            )
        if decimal is None:
            self._require_no_codes(present, np.flatnonzero(uses_comma & own))
        values[~present] = np.nan
        return self._with_typed(values), common, uses_comma

    def _require_no_codes(self, present: Bools, columns: Ints) -> None:
        """Weather archives write a value in fixed width, a comma and a quality code, which is mostly one."""
        shaped = np.array([bool(_WITH_CODE(text)) for text in self.texts]) if len(columns) else self.blank
        for i in (i for i in columns.tolist() if shaped[self.which[present[:, i], i]].all()):
            texts = [self.texts[text] for text in self.which[present[:, i], i].tolist()]
            code, count = Counter(text[-1] for text in texts).most_common(1)[0]
            unusual = texts[0][0] in "+-" or len(texts[0]) > len("1013,5")
            constant = unusual and code != "0" and count > 0.7 * len(texts) and len(set(texts)) >= 8
            padded = any(text.lstrip("+-").startswith("00") for text in texts)
            between_commas = self.sheet.dialect is not None and self.sheet.dialect.separator == ","
            if len(set(map(len, texts))) == 1 and (constant or (padded and between_commas)):
                raise InputError(
                    f"{self.place(present & (np.arange(present.shape[1]) == i))} looks like a value and a "
                    "quality code. Split the column in two; or, for a decimal mark, give --decimal comma"
                )

    def _mark(self, present: Bools) -> str:
        """No cell shows which mark is the decimal one. 1,234 is then refused.

        So is 1.234 where it may well be a thousand: beside plain whole numbers, between semicolons.
        """
        differ = self.numeric & (self.point != self.comma)
        if not differ.any():
            return "."
        risky = np.array(["," in text for text in self.texts])[self.which]
        if self.sheet.dialect is not None and self.sheet.dialect.separator == ";":
            risky |= np.array([text.lstrip("-").isdecimal() for text in self.texts])[self.which].any(axis=0)
        if (doubtful := differ[self.which] & present & risky).any():
            text = self.which[doubtful][0]
            raise UnsettledError(
                f"{self.place(doubtful)} could be {self.point[text]:g} or {self.comma[text]:g}; "
                "settle it with --decimal point or --decimal comma",
                [{"decimal": "."}, {"decimal": ","}],
            )
        return "."

    def require_moderate(self, values: Floats) -> None:
        for row, i in np.argwhere(np.abs(values) > _LARGEST)[:1]:
            raise UnsettledError(
                f"{self.sheet.place(row, self.columns[i])}: {values[row, i]:g} is too large for a reading; "
                "name it with --missing if it marks a gap",
                [{"missing": [repr(float(values[row, i]))]}],
            )


@dataclass(frozen=True)
class Numbers:
    #: (data rows, columns), with NaN for a blank.
    values: Floats
    decimal: str


def read_numbers(sheet: Sheet, columns: Sequence[int], decimal: str | None, way_out: str) -> Numbers:
    """Columns in which anything but a plain number or a blank is a mistake, such as times or weights."""
    cells = Cells(sheet, columns)
    present = ~cells.blank[cells.which]
    plain = cells.numeric & (cells.side == 0) & (cells.unit == "")
    if (bad := present & ~plain[cells.which]).any():
        raise InputError(f"{cells.place(bad)} is not a number. {way_out}")
    numbers = Numbers(*cells.values(present, decimal)[:2])
    cells.require_moderate(numbers.values)
    return numbers
