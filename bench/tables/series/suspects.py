"""Readings that are unlikely to be measurements: codes for a gap, a stuck sensor's, and what a model finds.

Codes and stuck sensors show in the digits, so they have rules. The `find_` functions take samples that are
sorted by series and then by time, and flag some of them.
"""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.nearest import neighbours_in_time
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables.screening.faults import ENOUGH, Fault, find_faults
from bench.tables.series.labels import COLUMN, VARIABLE
from bench.tables.series.readings import Readings
from bench.tables.times.dates import DAY
from bench.tables.words import counted, listed, quoted

#: Nines, and the ends of the usual integer types.
_CODE = re.compile(r"-?(9{2,}(\.9+)?|9\.99+|[67]999|99+0|8888|32767|32768|65535)")
#: A repeated whole number is a code if it lies this many widths of the other readings' range beyond it.
_WIDTHS = 3.0
#: Equal readings in a row that show a stuck sensor, if it never repeats itself otherwise.
_STUCK = 12
#: What a warning says of some series. The braces stand for a count of readings.
_SAID = {
    Fault.STUCK: "the sensor seems stuck for {}",
    Fault.GLITCH: "the counter leaves its course for {}, and then counts on as before",
    Fault.DROPOUT: "the sensor drops to zero for {}",
    Fault.CATCH_UP: "{} may include the gap before, which a sum over the filled table would count twice",
    Fault.SPIKE: "a lone spike in {}",
    Fault.SHIFT: "the level shifts away from the neighbours' and back for {}",
}

#: From samples by series and time, the (N,) series in which any jump is normal, such as directions.
Exempt = Callable[[Samples], Bools]


@dataclass(frozen=True, eq=False)
class Screening:
    #: In time order, without the suspects.
    samples: Samples
    #: In time order, and the `Fault` of each.
    suspects: Samples
    fault: Ints
    warnings: list[str]
    #: The flags that would have the likely codes filled.
    code_flags: list[str]

    def faults_at(self, vertex: Ints, time: Floats) -> Ints:
        """The `Fault` of the reading at each place, which is none if there is no reading."""
        fault, rows = np.zeros(len(time), dtype=np.int64), np.flatnonzero(np.isin(time, self.suspects.time))
        before, after = neighbours_in_time(self.suspects, vertex[rows], time[rows])
        fault[rows] = np.where((before == after) & (before >= 0), self.fault[before], Fault.NONE)
        return fault


def by_series(ordered: Samples) -> Samples:
    """From time order to the order of series and then time."""
    return ordered[np.argsort(ordered.vertex, kind="stable")]


def faults_of(ordered: Samples, n: int, day: float | None, exempt: Exempt | None = None) -> Ints:
    """The `Fault` of each of the samples, which are in time order. `day` is its length, on a calendar."""
    rows, fault = np.argsort(ordered.vertex, kind="stable"), np.zeros(len(ordered), dtype=np.int64)
    for kind, find in ((Fault.CODE, find_codes), (Fault.STUCK, find_stuck)):
        if not (found := find(ordered[rows])).all():
            fault[rows[found]], rows = kind, rows[~found]
    samples = ordered[rows]
    fault[rows] = find_faults(samples, exempt(samples) if exempt else np.zeros(n, dtype=bool), day)
    return fault


def screen(readings: Readings, exempt: Exempt | None = None) -> Screening:
    samples, day = readings.samples, DAY if readings.tables[0].times.in_seconds else None
    fault = faults_of(samples, len(readings.labels), day, exempt)
    codes = _code_warnings(readings, samples, fault == Fault.CODE)
    warnings = [_warning(readings, samples[fault == kind], kind) for kind in _SAID if (fault == kind).any()]
    sound = fault == Fault.NONE
    return Screening(
        samples if sound.all() else samples[sound],
        samples[~sound],
        fault[~sound],
        [*codes.values(), *warnings],
        list(codes),
    )


def _warning(readings: Readings, suspects: Samples, kind: Fault) -> str:
    names = listed([readings.names[v] for v in np.unique(suspects.vertex)], 5)
    return (
        f"{names}: {_SAID[kind].format(counted(len(suspects), 'reading'))}; see {suspects.value[0]:g} "
        f"in {readings.place(suspects.vertex[0], suspects.time[0])}"
    )


def _code_warnings(readings: Readings, samples: Samples, coded: Bools) -> dict[str, str]:
    """A line for each code, by the flags that declare it."""
    lines, parts = {}, readings.labels.parts
    varying = [part for part in readings.labels.varying if part.startswith((VARIABLE, COLUMN))]
    kinds = parts[varying[0]].tolist() if varying else readings.names
    for code in np.unique(samples.value[coded])[:10].tolist():
        same = samples.value == code
        series = np.unique(samples.vertex[coded & same]).tolist()
        flags = f"--missing={code:.12g}"
        if (same & ~coded).any():  # Elsewhere it is a true reading.
            named = list(dict.fromkeys(kinds[vertex] for vertex in series))[:10]
            flags = " ".join("--missing " + _always_quoted(f"{name}={code:.12g}") for name in named)
        lines[flags] = (
            f"{code:.12g} looks like a code for a gap in {listed([readings.names[v] for v in series], 5)} "
            f"({counted(np.sum(coded & same), 'cell')}); to fill those cells, give {flags}"
        )
    return lines


def _always_quoted(text: str) -> str:
    safe = shlex.quote(text) if text.isprintable() else quoted(text)
    return safe if safe.startswith(("'", '"')) else f"'{safe}'"


def _ends(vertex: Ints) -> tuple[Ints, Ints]:
    """The first and last position of each series in an array that is sorted by series."""
    first = np.flatnonzero(np.diff(vertex, prepend=-1))
    return first, np.append(first[1:], len(vertex)) - 1


def find_codes(samples: Samples) -> Bools:
    """A series' lowest or highest value, if it is a round one that stands apart from all the others."""
    order = np.lexsort((samples.value, samples.vertex))
    vertex, value = samples.vertex[order], samples.value[order]
    new = (np.diff(vertex, prepend=-1) != 0) | (np.diff(value, prepend=np.nan) != 0)
    level = np.cumsum(new) - 1
    count, value, coded = np.bincount(level), value[new], np.zeros(new.sum(), dtype=bool)
    low, high = _ends(vertex[new])
    for _ in range(2):  # A series may have several codes, such as -9999 and -999.
        for end, other, inward in ((low, high, 1), (high, low, -1)):
            left = np.flatnonzero(high > low)
            at, rest = end[left], value[[end[left] + inward, other[left]]]
            found = left[_is_code(value[at], count[at], rest, (high - low)[left])]
            coded[end[found]] = True
            end[found] += inward
    # A sensor that was never fitted reports nothing but the code.
    alone = low[(low == high) & (count[low] >= 10) & ~coded[low]]
    coded[alone] = _looks_like_code(value[alone]) | np.isin(value[alone], value[coded])
    flags = np.empty(len(order), dtype=bool)
    flags[order] = coded[level]
    return flags


def _looks_like_code(value: Floats) -> Bools:
    distinct, which = np.unique(value, return_inverse=True)
    return np.array([bool(_CODE.fullmatch(f"{x:.7g}")) for x in distinct.tolist()], dtype=bool)[which]


def _is_code(value: Floats, count: Ints, rest: Floats, n_others: Ints) -> Bools:
    """`rest` is the nearest and the farthest of the series' other values."""
    gap, width = np.abs(rest[0] - value), np.abs(rest[1] - rest[0])
    nines = _looks_like_code(value)
    far = gap >= np.abs(value) / 2
    long_code = nines & far & (np.abs(value) >= 999) & ((value < 0) | (gap > width / 2))
    short_code = nines & (gap > width) & (((count >= 3) & (n_others >= 3)) | (far & (n_others >= 5)))
    # Zero is where many a quantity rests, far from its working range.
    repeated = (count >= 3) & (n_others >= 5) & (value % 1 == 0) & (value != 0)
    impossible = (
        (value < 0) & (rest[0] >= 0) & (gap > width / 20) & (n_others >= 10) & (gap > 5 * width / n_others)
    )
    return long_code | short_code | (repeated & (impossible | (far & (gap > _WIDTHS * width))))


def find_stuck(samples: Samples) -> Bools:
    """All but the first of a long run of equal readings, in a series that seldom repeats itself."""
    starts = (np.diff(samples.vertex, prepend=-1) != 0) | (np.diff(samples.value, prepend=np.nan) != 0)
    run = np.cumsum(starts) - 1
    length, vertex, value = np.bincount(run), samples.vertex[starts], samples.value[starts]
    short, n = length < _STUCK, int(vertex.max()) + 1
    n_short = np.bincount(vertex, short, n)
    repeating = 1 - n_short / np.maximum(np.bincount(vertex, length * short, n), 1)
    stuck = (length >= _STUCK + 100 * repeating[vertex]) & (repeating[vertex] < 0.5)
    stuck &= (n_short[vertex] >= ENOUGH) & (value != 0)
    first, last = _ends(vertex)
    for i in np.flatnonzero(stuck).tolist():
        series = np.searchsorted(first, i, side="right") - 1
        own = value[first[series] : last[series] + 1]
        # A floor or a ceiling is met again and again; a meter stands still between its rises.
        at_limit = value[i] in (own.min(), own.max()) and (np.sum(own == value[i]) > 1 or value[i] == 100)
        stuck[i] = not at_limit and np.mean(np.diff(own) < 0) > 0.05
    return stuck[run] & ~starts
