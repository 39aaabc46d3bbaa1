"""What a series' neighbours and its own past lead one to expect of each of its readings.

    reading(t) = weights . neighbours(t) + daily harmonics + residual(t)
    residual(t) = ar_coefficient ^ steps * residual(t - steps) + innovation(t)

It is fitted by trimmed least squares and quantiles, since the faults are among the readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bench.samples import Bools, Floats, Ints

#: A neighbour's reading speaks for a moment that lies within this many of the series' steps.
_REACH = 0.75
#: Scores are cut here, or a reading such as 3e38 would leave no digits for the others in a running sum.
_WILDEST = 1e3
#: Readings for each weight that is fitted.
_READINGS_PER_WEIGHT = 10
#: The fit leaves out readings and residuals beyond this many spreads.
_TRIM = 3.5
#: Among this many neighbours, one is outvoted from so many times its usual distance to the others.
FEWEST_TO_OUTVOTE, _OUTVOTED = 4, 4.0
#: A jump is compared with those within this many readings, of which none counts for over so many spreads.
_NEARBY, _MOST_NEARBY = 8, 3.0
#: Of a move that the neighbours make, a series may make this share more or less.
_MISMATCH = 0.25
#: Up to this ratio of the two spreads in `_tail_spread`, the tails count as light.
_HEAVY = 2.0
#: With fewer days than this, a series has no habits at certain times of day.
_FEWEST_DAYS = 4


def spread_of(size: Floats, share: float = 0.8) -> float:
    """The standard deviation of the Gaussian whose absolute values have the same quantile as these."""
    rank = int(share * (len(size) - 1) + 0.5)
    return float(np.partition(size, rank)[rank]) / NormalDist().inv_cdf((1 + share) / 2)


@dataclass(frozen=True, eq=False)
class Series:
    """One series' readings in time order."""

    time: Floats
    value: Floats
    #: From the median, in spreads.
    score: Floats
    #: The least difference between two scores: a smaller error could not show.
    resolution: float
    #: The spread of the jumps from one score to the next, and the usual time between them.
    usual_jump: float
    step: float
    #: The length of a day, or None if the series does not resolve several days.
    day: float | None

    @classmethod
    def of(cls, time: Floats, value: Floats, day: float | None) -> "Series":
        ranked, step = np.sort(value), float(np.median(np.diff(time)))
        centred, rises = value - ranked[len(value) // 2], np.diff(ranked)
        resolution = float(rises[rises > 0].min()) if rises.any() else 1.0
        spread = max(spread_of(np.abs(centred)), resolution)
        has_days = day is not None and 3 * step <= day and len(time) * step >= _FEWEST_DAYS * day
        score, resolution = (centred / spread).clip(-_WILDEST, _WILDEST), resolution / spread
        usual_jump = _tail_spread(np.abs(np.diff(score)), resolution / 2)
        return cls(time, value, score, resolution, usual_jump, step, day if has_days else None)

    def slots(self) -> Ints:
        """Each reading's time of day, in steps; 0 throughout if there are no days."""
        if self.day is None:
            return np.zeros(len(self.time), dtype=np.int64)
        count = round(self.day / self.step)
        return np.rint(self.time % self.day * (count / self.day)).astype(np.int64) % count

    def at(self, time: Floats, reach: float) -> Floats:
        """Its nearest score, or NaN if that is out of reach."""
        nearest = np.rint(np.interp(time, self.time, np.arange(len(self.time)))).astype(np.int64)
        return np.where(np.abs(self.time[nearest] - time) <= reach, self.score[nearest], np.nan)


@dataclass(frozen=True, eq=False)
class Residuals:
    """In the series' scores, with an entry for each reading."""

    value: Floats
    #: The share of the last residual that carries over; 0 at the first reading.
    carried: Floats
    #: The standard deviation of the innovation.
    noise: Floats
    #: How many neighbours have a reading then.
    present: Ints
    #: The share of the series' spread that the neighbours leave unexplained.
    left: float


def residuals_of(series: Series, neighbours: Sequence[Series]) -> Residuals:
    n, score = len(series.time), series.score
    others, count = _neighbours_at(series, neighbours[: n // _READINGS_PER_WEIGHT - 1])
    cycle, present = _harmonics(series), count > 0
    trusted = present | ~present.any()
    expected = _trimmed_fit(np.vstack([cycle, others]), score, trusted)
    residual, overfit = score - expected, (n + 5) / (n - len(cycle) - len(others))

    floor = series.resolution / 2
    spread = max(overfit * spread_of(np.abs(residual[trusted])), floor)
    jump = np.abs(np.diff(residual, prepend=residual[0]))
    usual_jump = max(overfit * spread_of(jump[1:]), floor)

    # In an autoregression, a jump has the variance 2 (1 - ar_coefficient) spread^2.
    spread = max(spread, usual_jump / np.sqrt(2))
    steps = np.maximum(np.diff(series.time, prepend=-np.inf) / series.step, 1.0)
    carried = max(1 - (usual_jump / spread) ** 2 / 2, 0.0) ** steps
    noise = spread * np.sqrt(np.maximum(1 - carried**2, 1e-12))
    unrest = _unrest(series, jump / (np.sqrt(2 * np.maximum(1 - carried, 1e-12)) * spread), expected)
    unrest = np.maximum(unrest, overfit * _tail_spread(jump[1:], floor) / usual_jump)
    noise = np.hypot(noise * unrest, _MISMATCH * np.diff(expected, prepend=expected[0]))
    alone, own_jump = ~(present & np.roll(present, 1)), series.usual_jump
    noise[alone] = np.maximum(noise[alone], np.minimum(own_jump * np.sqrt(steps[alone]), max(own_jump, 1)))

    left = spread / max(_spread_without_neighbours(cycle, score), floor) if len(others) else 1.0
    return Residuals(residual, carried, noise, count, left)


def _neighbours_at(series: Series, neighbours: Sequence[Series]) -> tuple[Floats, Ints]:
    """(terms, readings) scores, and how many neighbours are there.

    One that is absent takes the others' mean. That mean a step earlier and a step later are terms too, since
    a front takes time to pass.
    """
    table = np.array([one.at(series.time, _REACH * series.step) for one in neighbours], dtype=np.float32)
    table = table.reshape(-1, len(series.time))
    table = table[np.isnan(table).mean(axis=1) < 0.7]
    if len(table) >= FEWEST_TO_OUTVOTE:
        table = _outvoted(table)
    mean, count = _mean_of_present(table)
    lagged = [np.append(mean[0], mean[:-1]), np.append(mean[1:], mean[-1])] if len(table) else []
    return np.vstack([np.where(np.isnan(table), mean, table), *lagged]), count


def _outvoted(table: Floats) -> Floats:
    """A neighbour that alone is far from the others is drawn to their mean, gradually, to add no jump."""
    mean, count = _mean_of_present(table)
    apart = np.fmax(np.abs(table - mean), 0)  # 0 where one is absent.
    second = np.where(apart < apart.max(axis=0), apart, 0).max(axis=0)
    allowed = np.maximum(_OUTVOTED * apart.mean(axis=1, keepdims=True), 1.5 * second) + 1e-12
    pull = (apart / allowed - 1).clip(0, 1) * (count >= FEWEST_TO_OUTVOTE)
    return table - pull * (table - mean) * (count / np.maximum(count - 1, 1)).astype(table.dtype)


def _mean_of_present(table: Floats) -> tuple[Floats, Ints]:
    count = len(table) - np.isnan(table).sum(axis=0)
    return np.nansum(table, axis=0) / np.maximum(count, 1).astype(table.dtype), count


def _harmonics(series: Series) -> Floats:
    """(terms, readings): a constant, and two harmonics of the day."""
    if series.day is None:
        return np.ones((1, len(series.time)))
    angle = (series.time % series.day * (2 * np.pi / series.day)).astype(np.float32)
    return np.array([np.ones(len(angle)), *(wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos))])


def _trimmed_fit(terms: Floats, score: Floats, trusted: Bools) -> Floats:
    """The fitted values of a ridge regression, fitted again without its worst residuals."""
    ordinary = (np.abs(score) < 2 * _TRIM) & (np.abs(terms).max(axis=0) < 2 * _TRIM)
    used = ordinary = ordinary & trusted
    for _ in range(2):
        kept = terms * used
        ridge = 1e-4 * (used.sum() + 1) * np.eye(len(terms))
        fitted = np.linalg.solve(kept @ terms.T + ridge, kept @ score) @ terms
        size = np.abs(score - fitted)
        used = ordinary & (size <= _TRIM * spread_of(size))
    return fitted


def _spread_without_neighbours(cycle: Floats, score: Floats) -> float:
    return spread_of(np.abs(score - _trimmed_fit(cycle, score, np.ones(len(score), dtype=bool))))


def _tail_spread(size: Floats, floor: float) -> float:
    """A spread that grows from the middle of a distribution to its shoulders is taken to go on growing."""
    middle, shoulder = (max(spread_of(size, share), floor) for share in (0.5, 0.9))
    return shoulder * float(np.clip(shoulder / middle / _HEAVY, 1, 3))


def _unrest(series: Series, jump: Floats, expected: Floats) -> Floats:
    """From 1: how much larger than usual the other jumps are nearby, at that level or at that hour."""
    window = np.ones(2 * _NEARBY + 1)
    window[_NEARBY - 1 : _NEARBY + 2] = 0  # A spike's two jumps must not excuse each other.
    unrest = np.convolve(np.minimum(jump, _MOST_NEARBY), window / window.sum(), "same")
    level = np.rint(2 * expected.clip(-2, 3) + 4).astype(np.int64)
    unrest = np.maximum(unrest, _mean_of_others(level, np.minimum(jump, 2 * _MOST_NEARBY)))
    if series.day is not None:
        unrest = np.maximum(unrest, _mean_of_others(series.slots(), np.minimum(jump, 4 * _MOST_NEARBY)))
    return np.maximum(unrest / np.sqrt(2 / np.pi), 1.0)  # That is the mean size of a standard Gaussian.


def _mean_of_others(group: Ints, size: Floats) -> Floats:
    return (np.bincount(group, size)[group] - size) / np.maximum(np.bincount(group)[group] - 1, 1)
