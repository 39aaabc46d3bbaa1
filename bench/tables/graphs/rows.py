"""Match the rows of a graph file to the sensors of a table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bench.errors import InputError
from bench.samples import Ints
from bench.tables import words
from bench.tables.formats.sheet import Sheet, as_text
from bench.tables.series.numbers import is_number

_PROBE_ROWS = 100
_HEADINGS = words.SENSOR | words.LATITUDE | words.LONGITUDE | words.SOURCE | words.TARGET | words.WEIGHT
_HEADINGS |= words.DISTANCE | {"x", "y", "easting", "northing"}


def _without_zeros(name: str) -> str:
    """A spreadsheet turns 001001 into 1001, and pandas turns that into 1001.0."""
    number = re.fullmatch(r"0*(\d+)(?:\.0+)?", name)
    return number[1] if number else words.fold(name)


def match_sensors(sheet: Sheet, column: int, sensors: Sequence[str]) -> Ints:
    """The sensor that each row names, or -1. A looser match counts only where it is the only one."""
    which, texts = sheet.texts(column)
    found = np.full(len(texts), -1)
    forms: tuple[Callable[[str], str], ...] = (str, words.fold, _without_zeros)
    for form in forms:
        if found.min() >= 0:
            break
        lookup: dict[str, int] = {}
        for vertex, name in enumerate(sensors):
            lookup[form(name)] = -1 if form(name) in lookup else vertex
        found = np.where(found < 0, [lookup.get(form(text), -1) for text in texts], found)
    return found[which]


def other_names(sheet: Sheet, matches: dict[int, Ints]) -> list[str]:
    """What these columns name that is not a sensor of the table."""
    cells = (sheet.cells(column)[found < 0] for column, found in matches.items())
    return list(dict.fromkeys(text for part in cells for text in map(as_text, part) if text))


def require_all(sheet: Sheet, sensors: Sequence[str], matches: dict[int, Ints], way_out: str) -> None:
    found = np.concatenate(list(matches.values()))
    absent = [sensors[vertex] for vertex in np.setdiff1d(np.arange(len(sensors)), found)]
    if absent:
        others = other_names(sheet, matches)
        hint = f" (it has {words.listed(others, 3)}, which the table has not)" * bool(others)
        raise InputError(f"{sheet.name} has no row for {words.listed(absent)}{hint}. {way_out}")


def with_header(sheet: Sheet, sensors: Sequence[str]) -> Sheet:
    """Find the header of a sheet that was read without one. Edges may be all text, so names must tell."""
    if sheet.header is not None:
        return sheet
    known = {_without_zeros(name) for name in sensors}
    merits, naming_began = {}, False
    for position, row in enumerate(sheet.data_rows[:_PROBE_ROWS].tolist()):
        texts = [text for text in map(as_text, sheet.body.iloc[row]) if text]
        unknown = [text for text in texts if _without_zeros(text) not in known]
        n_headings = sum(not _HEADINGS.isdisjoint(words.words_of(text)) for text in unknown)
        n_plain = sum(set(words.words_of(text) or "?") <= _HEADINGS for text in unknown)
        names_sensor = len(unknown) < len(texts)
        could_be = n_plain > 1 or (not naming_began and (n_plain > 0 or not names_sensor))
        if could_be and len(texts) > 1 and not any(map(is_number, texts)):
            merits[position] = (n_plain, n_headings, len(set(texts)), -position)
        naming_began |= names_sensor
    if not merits:
        return sheet
    position = max(merits, key=lambda candidate: merits[candidate])
    header = sheet.body.iloc[sheet.data_rows[position]].tolist()
    sheet = replace(sheet, header=header, data_rows=sheet.data_rows[position + 1 :])
    if not len(sheet.data_rows):
        raise InputError(f"{sheet.name} has no rows of data below its header")
    if not sheet.headings[-1] and sheet.probe(len(header) - 1):
        raise InputError(
            f"{sheet.name} has more cells than headings; quote any cell that holds the separator"
        )
    return sheet
