"""The values that each series can take, as its name and its readings suggest, or as the user says."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.arrays import groups
from bench.errors import InputError
from bench.impute.request import Request
from bench.nearest import neighbours_in_time
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables import Readings, Table, words
from bench.tables.formats.sheet import as_text
from bench.tables.series.keys import is_unit_heading
from bench.tables.series.suspects import by_series
from bench.transforms.trend import is_reset

_SAID = {
    "nonnegative": "never negative",
    "percent": "percentages, from 0 to 100",
    "direction": "directions, round the circle",
    "counter": "counters that never fall",
    "state": "states, with only the values seen",
}
_PERCENT = {
    "percent",
    "percentage",
    "pct",
    "perc",
    "rh",
    "relh",
    "humidity",
    "hum",
    "relhum",
    "soc",
    "feuchte",
}
_DIRECTION = {
    "dir",
    "direction",
    "wd",
    "wdir",
    "winddir",
    "winddirection",
    "drct",
    "heading",
    "bearing",
    "azimuth",
}
_DIRECTION |= {"mwd", "dd", "ddvec", "wdf", "gdr", "windrichtung", "richtung", "direccion", "wdr"}
#: Direct sunlight, and the spread of a direction, do not go round.
_NO_DIRECTION = {"sw", "rad", "radiation", "irradiance", "par", "std", "stdev", "sd", "sigma", "speed"}
_TENS = {"tens", "decadegrees"}
_STATE = {"state", "mode", "status", "stage", "gear", "on", "open", "switch", "relay"}
#: With fewer readings than this, a series may rise throughout, or keep to two values, by chance.
_ENOUGH = 10
_MOST_STATES = 6


@dataclass(frozen=True, eq=False)
class Possible:
    #: (N,) one of KINDS, and the bounds, for each series.
    kind: np.ndarray
    low: Floats
    high: Floats
    #: (N,) the degrees in one unit of a direction, which may be given in tens or in radians; 1 for others.
    degrees: Floats
    #: By series and then by time.
    samples: Samples

    def describe(self, names: Sequence[str]) -> list[str]:
        found = {kind: [names[v] for v in np.flatnonzero(self.kind == kind).tolist()] for kind in _SAID}
        said = [f"{_SAID[kind]}: {words.listed(series, 5)}" for kind, series in found.items() if series]
        return [f"assumed {'; '.join(said)} (--kind 'NAME=free' lifts that)"] * bool(said)

    def bounds(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        """At these places. A counter lies between its readings on either side, unless it was reset."""
        low, high, counts = self.low[vertex], self.high[vertex], self.kind[vertex] == "counter"
        if counts.any():
            before, after = neighbours_in_time(self.samples, vertex[counts], time[counts])
            least = np.where(before < 0, -np.inf, self.samples.value[before])
            most = np.where(after < 0, np.inf, self.samples.value[after])
            ends = np.where(least <= most, [least, most], [[-np.inf], [np.inf]])
            low[counts], high[counts] = ends.clip(low[counts], high[counts])
        return low, high

    def nearest(self, vertex: Ints, time: Floats, value: Floats) -> Floats:
        """The possible values that are nearest to these."""
        value, kind = value.copy(), self.kind[vertex]
        special = np.flatnonzero((kind == "state") | (kind == "direction"))
        for series, rows in groups(vertex[special]):
            own = self.samples.value[slice(*np.searchsorted(self.samples.vertex, [series, series + 1]))]
            rows = special[rows]
            if self.kind[series] == "direction":
                turn = 360 / self.degrees[series]
                start = -turn / 2 * (own < 0).any()
                value[rows] = (
                    (value[rows] if (own % 1).any() else value[rows].round()) - start
                ) % turn + start
            elif len(own):
                states = np.unique(own)
                value[rows] = states[np.searchsorted((states[1:] + states[:-1]) / 2, value[rows])]
        value = value.clip(*self.bounds(vertex, time))
        if len(rows := np.flatnonzero(kind == "counter")):
            rows = rows[np.lexsort((time[rows], vertex[rows]))]
            gap = [vertex[rows], neighbours_in_time(self.samples, vertex[rows], time[rows])[0]]
            # The mean of the least rising curve above and the greatest below.
            above = pd.Series(value[rows]).groupby(gap).cummax().to_numpy()
            below = pd.Series(value[rows][::-1]).groupby([key[::-1] for key in gap]).cummin().to_numpy()[::-1]
            ends = neighbours_in_time(self.samples, vertex[rows], time[rows])
            reset = (np.min(ends, axis=0) >= 0) & (self.samples.value[ends[0]] > self.samples.value[ends[1]])
            value[rows] = np.where(reset, value[rows], (above + below) / 2)
        return value


def hints(readings: Readings) -> list[set[str]]:
    """The words of each series' name and unit that tell its kind."""
    texts = list(readings.labels.joined([p for p in readings.labels.parts if p != "file"]))
    for table, own in zip(readings.tables, readings.numbers, strict=True):
        for vertex, unit in zip(own.tolist(), _units(table), strict=True):
            texts[vertex] += " " + unit
    telling = (
        _PERCENT
        | _DIRECTION
        | _NO_DIRECTION
        | _STATE
        | _TENS
        | words.LATITUDE
        | words.LONGITUDE
        | {"wind", "deg"}
    )
    return [
        telling.intersection(words.words_of(text.replace("%", " percent ").replace("10s", " tens ")))
        for text in texts
    ]


def _units(table: Table) -> list[str]:
    """From the cells, from the rows next to the header, and from a column of units."""
    sheet, columns, units = table.sheet, list(table.layout.values), np.array(table.cells.units, dtype=object)
    columns = columns[:1] if table.layout.across else columns
    near = [
        *sheet.titles[-1:],
        *sheet.body.iloc[: min(sheet.data_rows[0], 3)].to_numpy(dtype=object).tolist(),
    ]
    for row in (row for row in near if len(row) > max(columns)):
        units += np.tile([" " + as_text(row[c]) for c in columns], len(units) // len(columns)).astype(object)
    for column in table.layout.others if len(columns) == 1 else ():
        if is_unit_heading(sheet.headings[column]):
            which, texts = sheet.texts(column)
            first = np.unique(table.vertex[:, 0], return_index=True)[1]
            units += np.array([" " + texts[i] for i in which[first]], dtype=object)
    return units.tolist()


def _called(named: list[set[str]], vocabulary: Set[str]) -> Bools:
    return np.array([not own.isdisjoint(vocabulary) for own in named], dtype=bool)


def _directions(samples: Samples, named: list[set[str]]) -> Bools:
    """(N,) the series that go round a circle, by their names or as their readings wrap round."""
    n, vertex, value = len(named), samples.vertex, samples.value
    lowest, highest = pd.Series(value).groupby(vertex).agg(["min", "max"]).reindex(range(n)).to_numpy().T
    step = np.abs(np.diff(value, prepend=0.0)) * (np.diff(vertex, prepend=-1) == 0)

    def total(which: np.ndarray) -> np.ndarray:
        return np.bincount(vertex, which, n)

    # A fall from 350 to exactly 0 and back may be a dropout.
    crossings = total((step > 300) & (value != 0) & (np.roll(value, 1) != 0))
    wraps = (crossings >= 3) & (total(np.minimum(step, 360 - step)) < total(step) / 2)
    wraps &= (highest - lowest > 340) & (
        total(value == lowest[vertex]) < np.bincount(vertex, minlength=n) / 5
    )
    # A track may cross the date line only once. No meter rolls over from 180 to -180.
    wraps |= (crossings > 0) & _called(named, words.LONGITUDE)
    wraps |= (crossings > 0) & (lowest < -170) & (highest > 170) & (total(step > 30) == crossings)
    is_named = _called(named, _DIRECTION) | (_called(named, {"wind"}) & _called(named, {"deg"}))
    # Small numbers under such a name are radians if they spread far enough, and otherwise codes.
    angles = (highest > 7) | (lowest < -7) | ((total(value % 1 != 0) > 0) & (highest - lowest > 3))
    circle = ((lowest >= 0) & (highest <= 360)) | ((lowest >= -180) & (highest <= 180))
    return circle & (wraps | (is_named & ~_called(named, _NO_DIRECTION) & angles))


def jumpy(readings: Readings, named: list[set[str]], request: Request, samples: Samples) -> Bools:
    """(N,) the series in which any jump is normal: directions, and states if the user says so."""
    found = _directions(samples, named)
    for name, kind in request.kinds:
        found[readings.find(name, "--kind") if name else slice(None)] = kind in ("direction", "state")
    return found


def assume(
    readings: Readings, ordered: Samples, named: list[set[str]], request: Request, earlier: np.ndarray | None
) -> Possible:
    """`earlier` are the kinds that a saved model found, and blank for a series that it lacks."""
    samples, n = by_series(ordered), len(named)
    lowest = pd.Series(samples.value).groupby(samples.vertex).min().reindex(range(n)).to_numpy()
    kind = _kinds(samples, named, lowest)
    if earlier is not None:
        # A model knows a direction by two series, so that choice stands. So do others, for want of readings.
        few = np.bincount(samples.vertex, minlength=n) < _ENOUGH
        stands = (earlier == "direction") | (kind == "direction") | (few & ~(lowest < 0))
        kind = np.where(stands & (earlier != ""), earlier, kind)
    for name, chosen in request.kinds:
        kind[readings.find(name, "--kind") if name else slice(None)] = chosen
    if earlier is not None and ((earlier == "direction") != (kind == "direction"))[earlier != ""].any():
        raise InputError("--kind cannot change which series a saved model takes for directions; fit it again")
    low = np.where(
        (kind == "nonnegative") | (kind == "percent") | ((kind == "counter") & (lowest >= 0)), 0.0, -np.inf
    )
    high = np.where(kind == "percent", 100.0, np.inf)
    least, most = (stated_bounds(readings, request, side) for side in ("min", "max"))
    for vertex in np.flatnonzero(least > most)[:1]:
        raise InputError(
            f"--min must not be above --max, as it is for {words.quoted(readings.names[vertex])}"
        )
    low = np.where(np.isnan(least), np.fmin(low, most), least)
    return Possible(
        kind,
        low,
        np.where(np.isnan(most), np.fmax(high, least), most),
        _degrees(samples, kind, named),
        samples,
    )


def _degrees(samples: Samples, kind: np.ndarray, named: list[set[str]]) -> Floats:
    """A smaller circle shows in the name, or in a jump from one end of it to the other."""
    degrees = np.ones(len(kind))
    for series in np.flatnonzero(kind == "direction").tolist():
        own = samples.value[slice(*np.searchsorted(samples.vertex, [series, series + 1]))]
        largest, jump = np.abs(own).max(initial=0), np.abs(np.diff(own)).max(initial=0)
        if largest <= 6.3 and (own % 1).any() and np.ptp(own) > 3:
            degrees[series] = np.degrees(1)
        elif largest <= 36 and not (own % 1).any() and (jump > 30 or named[series] & _TENS):
            degrees[series] = 10
    return degrees


def stated_bounds(readings: Readings, request: Request, side: str) -> Floats:
    """(N,), and NaN where the user has set none."""
    bounds = np.full(len(readings.labels), np.nan)
    for name, bound in request.bounds(side):
        bounds[readings.find(name, f"--{side}") if name else slice(None)] = bound
    return bounds


def _kinds(samples: Samples, named: list[set[str]], lowest: Floats) -> np.ndarray:
    n, vertex, value = len(named), samples.vertex, samples.value
    by_vertex = pd.Series(value).groupby(vertex)
    highest, levels = (x.reindex(range(n)).to_numpy() for x in (by_vertex.max(), by_vertex.nunique()))
    step = np.where(np.diff(vertex, prepend=-1) == 0, np.diff(value, prepend=0.0), np.nan)

    def total(which: np.ndarray) -> np.ndarray:
        return np.bincount(vertex, np.nan_to_num(which), n)

    count, rises, falls = np.bincount(vertex, minlength=n), total(step > 0), total(step < 0)
    held, whole = total(step == 0) >= count / 2, total(value % 1 != 0) == 0
    binary = (lowest == 0) & (highest == 1) & whole & ((count >= _ENOUGH) | _called(named, _STATE))
    few_levels = (levels == 2) | ((levels <= _MOST_STATES) & whole & ((lowest <= 1) | _called(named, _STATE)))
    # Rain rests at 0 too, but it does not dwell on any other value.
    dwells = total((step == 0) & (value != lowest[vertex])) >= total(value != lowest[vertex]) / 2
    state = (
        binary
        | ((levels == 1) & (count >= _ENOUGH))
        | (few_levels & (levels > 1) & held & dwells & (count >= 3 * _ENOUGH))
    )

    # A meter may be replaced, or roll over, once in a long while. Only a clear reset is taken as a sign.
    resets = total((step < 0) & is_reset(value - step, value, lowest[vertex], share=0.9))
    counter = (rises >= _ENOUGH / 2) & (count >= _ENOUGH) & (falls == resets) & (falls <= rises / 50)
    counter &= ~_called(named, words.LATITUDE | words.LONGITUDE)  # A ship may turn back in a gap.
    percent = (lowest >= 0) & (highest <= 100) & (_called(named, _PERCENT) | (total(value == 100) >= 3))
    # A series with no readings is filled from the others, and takes the sign that they all have.
    positive = (lowest >= 0) | (np.isnan(lowest) & (value.min() >= 0))
    chosen = [_directions(samples, named), state, counter & ~percent, percent, positive]
    return np.select(chosen, ["direction", "state", "counter", "percent", "nonnegative"], "free").astype(
        object
    )
