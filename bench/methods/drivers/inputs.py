"""Which series drive one, and the complete table of inputs that they and the calendar give."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.arrays import groups
from bench.metadata import Metadata
from bench.methods.drivers.memory import Record
from bench.samples import Floats, Ints, Samples, typical_gap
from bench.tuning.periods import possible_cycles

#: More drivers than this mostly add noise, and are chosen among.
MOST_DRIVERS = 10
#: Each half-life is this many times the last, up to this share of the span.
_HALF_LIFE_RATIO, _LONGEST_HALF_LIFE = 3.0, 0.1
#: The readings that drivers are chosen on.
_ENOUGH_TO_CHOOSE = 3000
#: Added to the inputs' correlations. Without it, near twins would fill each other's gaps with noise.
_JITTER = 1e-2
_DAY = 86_400.0
#: Each period of the calendar in seconds, and how many of it the readings must span.
_CALENDAR = ((_DAY, 2.0), (7 * _DAY, 4.0), (365.2425 * _DAY, 0.9))


def periods_for(own: Samples, metadata: Metadata) -> Floats:
    """The cycles that one series' readings can show, in units of time."""
    if not (unit := metadata.time_unit):
        return np.array([group[0].period for group in possible_cycles(own, metadata)])
    interval, span = typical_gap(own) * unit, np.ptp(own.time) * unit
    return np.array([p / unit for p, count in _CALENDAR if 2 * interval <= p <= span / count])


def half_lives_for(record: Record, target: int) -> Floats:
    """In rising order. The first looks ahead, for a daily total that is stamped at its day's start."""
    shortest = max(record.interval.min(), record.interval[target] / _HALF_LIFE_RATIO)
    ladder = shortest * _HALF_LIFE_RATIO ** np.arange(10)
    ladder = ladder[ladder < _LONGEST_HALF_LIFE * np.ptp(record.moments)]
    return np.append(-record.interval[target] / 2, ladder)


def screened_features(record: Record) -> Floats:
    """(T, 4, N): a few features of every series, with 0 where not known."""
    shortest, longest = record.interval.min(), _LONGEST_HALF_LIFE * np.ptp(record.moments)
    half_lives = np.geomspace(shortest, max(longest, shortest), 5)[1:4]
    features = record.features(np.arange(len(record.interval)), half_lives, record.moments)
    return np.nan_to_num(features).astype(np.float32)


def choose_drivers(record: Record, target: int, candidates: Ints, screened: Floats) -> Ints:
    """By forward selection. `screened` are the record's `screened_features`.

    Slow means correlate with any slow series by chance, and their changes do not. So both count.
    """
    rows = np.flatnonzero(record.seen[:, target])
    later = np.unique(np.linspace(1, len(rows) - 1, _ENOUGH_TO_CHOOSE).astype(np.int64))
    now, before = rows[later], rows[later - 1]
    own, values = record.lines[:, target].astype(np.float32), screened[now][:, :, candidates]
    views = [(own[now], values), (own[now] - own[before], values - screened[before][:, :, candidates])]
    views = [(y - y.mean(), x - x.mean(axis=0)) for y, x in views]
    squares = [np.einsum("thn,thn->hn", x, x) + 1e-9 for _, x in views]
    chosen: list[int] = []
    while len(chosen) < MOST_DRIVERS:
        gain = np.zeros(len(candidates))
        for (y, x), square in zip(views, squares, strict=True):
            used = x[:, :, chosen].reshape(len(y), -1).astype(float)
            left = y - used @ np.linalg.solve(used.T @ used + 1e-3 * np.eye(used.shape[1]), used.T @ y)
            gain += (np.tensordot(left.astype(np.float32), x, 1) ** 2 / square).max(axis=0) / (
                left @ left + 1e-12
            )
        gain[chosen] = -1
        # About the most that as many features of pure noise would gain.
        if gain.max() < 4 * np.log(squares[0].size) / len(now):
            break
        chosen.append(int(gain.argmax()))
    return np.sort(candidates[chosen])


@dataclass(frozen=True, eq=False)
class Inputs:
    drivers: Ints
    half_lives: Floats
    #: Those of the calendar, in units of time.
    periods: Floats
    #: (F,) and (F, F): of the features at the series' readings.
    mean: Floats
    deviation: Floats
    precision: Floats

    @classmethod
    def fit(cls, record: Record, drivers: Ints, half_lives: Floats, periods: Floats, time: Floats) -> Self:
        features = _features(record, drivers, half_lives, periods, time)
        unknown = np.isnan(features)
        known = (~unknown).astype(np.float32)
        pairs, features[unknown] = np.maximum(known.T @ known, 1), 0.0
        mean = features.sum(axis=0) / pairs.diagonal()
        features -= mean
        features[unknown] = 0.0
        covariance = features.T @ features / pairs
        # A feature that hardly varies here must not blow up where it does.
        deviation = np.maximum(np.sqrt(covariance.diagonal()), 0.02)
        values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
        # Correlations over different rows may not fit together, and negative eigenvalues show by how much.
        values = values.clip(0) + _JITTER - values.min(initial=0.0)
        return cls(drivers, half_lives, periods, mean, deviation, (vectors / values) @ vectors.T)

    @property
    def source(self) -> Ints:
        """(F,) the driver that each feature comes from, counted from 0. The calendar comes last."""
        count = len(self.drivers)
        return np.append(
            np.tile(np.arange(count), 1 + len(self.half_lives)), np.full(2 * len(self.periods), count)
        )

    def columns(self, n_half_lives: int) -> Ints:
        """The features that are left with only this many of the half-lives."""
        remembered = (1 + n_half_lives) * len(self.drivers)
        return np.r_[:remembered, len(self.mean) - 2 * len(self.periods) : len(self.mean)]

    def at(self, record: Record, time: Floats, slopes: Floats | None = None) -> tuple[Floats, Floats]:
        """(Q, F) standard scores. One that is not known is its Gaussian expectation, given the others.

        Also the (Q,) variance that this leaves in a linear function with these (F,) slopes.
        """
        scores = _features(record, self.drivers, self.half_lives, self.periods, time)
        scores -= self.mean
        scores /= self.deviation
        unknown, doubt = np.isnan(scores), np.zeros(len(time))
        scores[unknown], gappy = 0.0, np.flatnonzero(unknown.any(axis=1))
        if not len(gappy):
            return scores, doubt
        packed = np.packbits(unknown[gappy], axis=1)
        pattern = np.unique(packed.view(f"S{packed.shape[1]}").ravel(), return_inverse=True)[1]
        for _, members in groups(pattern):
            rows, out = gappy[members], unknown[gappy[members[0]]]
            covariance = np.linalg.inv(self.precision[np.ix_(out, out)])
            scores[np.ix_(rows, out)] = -scores[rows] @ self.precision[:, out] @ covariance
            if slopes is not None:
                doubt[rows] = slopes[out] @ covariance @ slopes[out]
        return scores, doubt


def _features(record: Record, drivers: Ints, half_lives: Floats, periods: Floats, time: Floats) -> Floats:
    angles = 2 * np.pi * (time[:, None] % periods / periods)
    remembered = record.features(drivers, half_lives, time).reshape(len(time), -1)
    table = np.empty((len(time), remembered.shape[1] + 2 * len(periods)))  # Its rows are contiguous.
    return np.concatenate([remembered, np.sin(angles), np.cos(angles)], axis=1, out=table)
