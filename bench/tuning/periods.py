"""Which cycles a signal may have: from the calendar if there is one, and from the data if not.

`possible_cycles` proposes generously, for a method that then tests each. `find_period` names one or none,
for a method that must fold time at it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from bench.metadata import Metadata
from bench.samples import Floats, Ints, Samples, grid_step, typical_gap

_DAY = 86_400.0
#: Each calendar period in seconds, with the most phases that its profile is given.
_CALENDAR = ((_DAY, 288), (7 * _DAY, 7), (365.2425 * _DAY, 52))
#: Fewer cycles, or fewer steps in each, are too easily found in a signal that has none.
_FEWEST_CYCLES, _FEWEST_STEPS = 3, 4
#: The share by which the variogram must fall at a period. Smooth signals and noise show smaller dips.
_LEAST_DIP = 0.3
#: The shortest period wins if its dip is this share of the deepest, which may be at any multiple of it.
_NEARLY_DEEPEST = 0.8
#: A lag with fewer pairs of samples says nothing.
_FEWEST_PAIRS = 20
_MOST_SERIES = 100
#: A peak of the periodogram stands this many times above its surroundings.
_LEAST_HEIGHT = 4.0


@dataclass(frozen=True)
class Cycle:
    """A period cut into `phases` bins. Cycle 0 starts at `origin`; if `is_day`, on Thursday 1970-01-01."""

    period: float
    phases: int
    origin: float
    is_day: bool = False

    def position(self, time: Floats) -> Floats:
        """In bins from the origin."""
        return np.round((time - self.origin) * (self.phases / self.period), 6).clip(-1e15, 1e15)

    def is_weekend(self, cycle: Ints) -> Ints:
        return np.isin(cycle % 7, (2, 3)).astype(np.int64) * self.is_day


def possible_cycles(scores: Samples, metadata: Metadata) -> list[list[Cycle]]:
    """Groups of alternatives. A signal may have one cycle of each group. `scores` are in time order."""
    moments = np.unique(scores.time)
    if len(moments) < 8:
        return []
    step, span = float(np.median(np.diff(moments))), float(np.ptp(moments))

    def cycle(period: float, most: int, origin: float, is_day: bool = False) -> list[Cycle]:
        phases = min(round(period / step), most)
        # With fewer cycles, a profile from the other cycles is mostly their own accidents.
        if phases < 3 or span < 2.4 * period:
            return []
        # Put the bins' middles on the samples, which may be taken at half past, or in the middle of a month.
        turn = np.exp(2j * np.pi * (moments - origin) * phases / period).mean()
        offset = np.angle(turn) / (2 * np.pi) * (abs(turn) > 0.5)
        return [Cycle(period, phases, origin + offset * period / phases, is_day)]

    if unit := metadata.time_unit:
        day, week, year = (
            cycle(p / unit, most, -metadata.time_origin / unit, p == _DAY) for p, most in _CALENDAR
        )
        # A daily profile tells the days of the week apart by itself.
        return [group for group in (day or week, year) if group]
    if not (frequency := peak_frequency(scores)):
        return []
    found = []
    for harmonic in range(1, 5):  # The clearest peak may be an overtone.
        period = 2 * math.pi * harmonic / frequency
        whole = round(period / step) * step
        is_whole = abs(whole - period) * span / period < 0.2 * period / harmonic
        found += cycle(whole if is_whole else period, 288, moments[0])
    return [found] if found else []


def peak_frequency(scores: Samples) -> float:
    """Where the mean periodogram stands highest above its surroundings; 0 if it has no clear peak."""
    step, n = max(grid_step(scores.time) or 0.0, typical_gap(scores) / 2), int(scores.vertex.max()) + 1
    cell = np.round((scores.time - scores.time[0]) / step)
    steps = int(min(cell[-1] + 1, 2**14))
    if steps < 32:
        return 0.0
    inside = cell < steps
    index = scores.vertex[inside] * steps + cell[inside].astype(np.int64)
    table: Floats = np.bincount(index, scores.value[inside], n * steps).astype(float).reshape(n, steps)
    # Gaps that recur cut a trend into teeth, which look like a cycle. Straight lines across them have none.
    count, lines = np.bincount(index, minlength=n * steps).reshape(n, steps), np.zeros((n, steps))
    for v in np.flatnonzero(count.any(axis=1)):
        seen = np.flatnonzero(count[v])
        lines[v] = np.interp(np.arange(steps), seen, table[v, seen] / count[v, seen])
    lines -= np.linspace(lines[:, 0], lines[:, -1], steps, axis=1)  # Or the leap between the ends drowns all.
    height, of_lines = _peak_heights(table), _peak_heights(lines)
    if of_lines[np.argmax(height)] < _LEAST_HEIGHT / 2:
        table, height = lines, of_lines
    if height.max() <= _LEAST_HEIGHT:
        return 0.0
    near = 2 * math.pi * (4 + int(np.argmax(height)) + np.linspace(-0.5, 0.5, 41)) / steps
    angle = np.outer(np.arange(steps), near)
    return float(
        near[np.argmax(((table @ np.cos(angle)) ** 2 + (table @ np.sin(angle)) ** 2).sum(axis=0))] / step
    )


def _peak_heights(table: Floats) -> Floats:
    """The rows' periodogram over its running median. Fewer than four cycles cannot be told from a trend."""
    power = (np.abs(np.fft.rfft(table)) ** 2).sum(axis=0) + 1e-300
    return (power / median_filter(power, 15, mode="nearest"))[4:]


def find_period(table: Floats, step: float, metadata: Metadata) -> int | None:
    """In steps, for a (T, N) table with a row for each step: the calendar's day, or else the data's cycle."""
    if metadata.time_unit is not None:
        day = _DAY / (metadata.time_unit * step)
        if abs(day - round(day)) < 1e-3 and _FEWEST_STEPS <= round(day) <= len(table) / _FEWEST_CYCLES:
            return round(day)
    variogram, pairs = _variogram(table[:, :: -(-table.shape[1] // _MOST_SERIES)])
    lags = np.flatnonzero(pairs >= _FEWEST_PAIRS)
    if len(lags) < _FEWEST_CYCLES * _FEWEST_STEPS:
        return None
    # Each value is allowed four standard errors against a dip, so that noise makes none.
    level, doubt = variogram[lags], 4 * np.sqrt(2 / pairs[lags])
    peak = np.maximum.accumulate(level / (1 + doubt))
    dip = np.zeros(len(table))
    dip[lags] = np.where(peak > 1e-9, 1 - level / np.maximum(peak, 1e-9), 0.0)
    lag = np.arange(_FEWEST_STEPS, len(table) // _FEWEST_CYCLES + 1)
    lowest = (dip[lag] >= dip[lag - 1]) & (dip[lag] >= dip[lag + 1])
    comes_back = variogram[2 * lag] < (1 - _LEAST_DIP / 2) * variogram[3 * lag // 2]
    lag = lag[lowest & comes_back & (dip[lag] > _LEAST_DIP)]
    return int(lag[dip[lag] >= _NEARLY_DEEPEST * dip[lag].max()][0]) if len(lag) else None


def _variogram(table: Floats) -> tuple[Floats, Floats]:
    """For each lag, the mean squared difference of the z-scores that lie so far apart, and their number."""
    known = np.isfinite(table)
    count = np.maximum(known.sum(axis=0), 1)
    value = np.where(known, table - np.nansum(table, axis=0) / count, 0.0)
    spread = np.sqrt((value**2).sum(axis=0) / count)
    value /= np.where(spread > 0, spread, 1.0)
    size = fft.next_fast_len(2 * len(table))
    ones, first, second = (fft.rfft(part, size, axis=0) for part in (known, value, value**2))
    pairs = np.rint(fft.irfft((np.abs(ones) ** 2).sum(axis=1), size)[: len(table)])
    squares = fft.irfft(2 * ((ones.conj() * second).real - np.abs(first) ** 2).sum(axis=1), size)
    return squares[: len(table)] / np.where(pairs > 0, pairs, np.nan), pairs
