"""What the second stage is told of a gap: other guesses at it, and what says how far to trust each.

Everything means the same at every vertex, so all series share one stage. Values are standard scores.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bench.methods.table import Around, Table
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples, typical_gap
from bench.transforms.scaling import Scaling
from bench.tuning.periods import possible_cycles

#: The other series that are looked at, and the best of those in each gap, which are told of one by one.
_OTHERS, _BEST = 8, 3
_WEEK = 7 * 86_400.0
#: In standard deviations: guesses that agree more closely than this are as good as equal.
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class _Clues:
    """Blocks of columns, with a row for each place."""

    #: At the missing value; NaN where there is none.
    guesses: list[Floats] = field(default_factory=list)
    #: Of changes or disagreements.
    sizes: list[Floats] = field(default_factory=list)
    #: All else, such as distances in time.
    facts: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Surroundings:
    #: (N,) a value is level + scale * score.
    level: Floats
    scale: Floats
    #: (N, K) the series that go best with each, their signed correlations, and whether they share its unit.
    others: Ints
    correlation: Floats
    same_variable: Bools
    #: (N, 3) each series' lowest, median and highest score, and (N,) its usual change between two readings.
    quantiles: Floats
    roughness: Floats
    periods: Floats
    #: The usual time between two readings of a series.
    step: float

    @classmethod
    def fit(cls, ordered: Samples, network: Network) -> Self:
        scaling = Scaling.fit(ordered, network)
        scores = scaling.forward(ordered)
        table = Table.of(scores, network.n)
        correlation = (_correlations(table.lines) + _correlations(np.diff(table.lines, axis=0))) / 2
        strength = np.abs(correlation) - 2 * np.eye(network.n)
        others = np.argsort(-strength, axis=1, kind="stable")[:, : min(_OTHERS, network.n - 1)]
        periods = [group[0].period for group in possible_cycles(scores, network.metadata)]
        if (unit := network.metadata.time_unit) and periods and periods[0] < _WEEK / unit:
            periods.append(_WEEK / unit)
        readings = [
            table.lines[seen, v] if seen.sum() > 1 else np.zeros(2) for v, seen in enumerate(table.seen.T)
        ]
        return cls(
            scaling.level,
            np.where(scaling.scale > 0, scaling.scale, 1.0),
            others,
            np.take_along_axis(correlation, others, axis=1),
            network.variable[others] == network.variable[:, None],
            np.array([np.quantile(one, [0.0, 0.5, 1.0]) for one in readings]),
            np.array([np.abs(np.diff(one)).mean() for one in readings]),
            np.array([period for period in periods if period < np.ptp(table.moments) / 2]),
            typical_gap(ordered),
        )

    def scores(self, vertex: Ints, value: Floats) -> Floats:
        return (value - self.level[vertex]) / self.scale[vertex]

    def tabulated(self, samples: Samples) -> Table:
        return Table.of(samples.with_values(self.scores(samples.vertex, samples.value)), len(self.level))

    def describe(self, table: Table, vertex: Ints, time: Floats, estimates: Floats) -> tuple[Floats, Floats]:
        """(Q, features), and the (Q,) spread of the guesses, in which the features are measured.

        `estimates` are (Q, E) scores, with NaN where a method gave none. The first is the one to better.
        """
        start, own = estimates[:, :1], table.around(vertex, time)
        clues = _Clues([estimates[:, 1:]], [], [start, self.roughness[vertex]])
        for add in (self._add_own, self._add_cycles, self._add_others):
            add(clues, table, own, vertex, time)
        changes = np.nan_to_num(np.column_stack(clues.guesses) - start)
        spread = np.abs(changes).mean(axis=1, keepdims=True) + _LEAST_SPREAD
        measured = np.column_stack([changes, self.quantiles[vertex, :2] - start, *clues.sizes]) / spread
        return np.nan_to_num(np.column_stack([measured, spread, *clues.facts])), spread[:, 0]

    def _add_own(self, clues: _Clues, table: Table, own: Around, vertex: Ints, time: Floats) -> None:
        value = own.of(table.lines, vertex[:, None])[..., 0]
        real, usual = np.where(own.exists, value, np.nan), own.mean(value)
        clues.guesses.extend([*real[:, :, :2].transpose(1, 0, 2), own.across(value), usual])
        clues.guesses.append(_median(real[:, :, :3].reshape(len(vertex), -1)))
        clues.sizes.append(np.abs(np.diff(value[:, :, :4], axis=2)).mean(axis=2))
        clues.sizes.append(own.mean(np.abs(value - usual[:, None, None])))
        lag = np.abs(table.moments[own.rows[:, :, 0]] - time[:, None]) / self.step
        closeness = own.exists[:, :, 0] / (1 + lag)
        clues.facts.extend([closeness, closeness.sum(axis=1), own.share])

    def _add_cycles(self, clues: _Clues, table: Table, own: Around, vertex: Ints, time: Floats) -> None:
        """The series one cycle earlier and later; and the line across the gap, bent as it was then."""
        edges = table.moments[own.rows[:, :, :1]]
        line = own.across(own.of(table.lines, vertex[:, None])[..., 0])
        for period in self.periods:
            for lag in (period, -period):
                then, known = table.at(vertex, time + lag)
                bend = then - own.across(table.at(vertex[:, None, None], edges + lag)[0])
                clues.guesses.append(np.where(known[:, None], np.column_stack([then, line + bend]), np.nan))
            clues.facts.append(time % period)

    def _add_others(self, clues: _Clues, table: Table, own: Around, vertex: Ints, time: Floats) -> None:
        """Each other series as it reads, and at this one's distance from it: at the gap's ends, or usually.

        They are ranked by how steady that distance is around this gap.
        """
        others, correlation = self.others[vertex], self.correlation[vertex]
        if not others.size:
            return
        sign, (now, present) = np.sign(correlation), table.at(others, time[:, None])
        apart = own.of(table.lines, vertex[:, None]) - sign[:, None, None] * own.of(table.lines, others)
        usual = own.mean(apart)
        unsteady = own.mean(np.abs(apart - usual[:, None, None])) + 0.1 * (1.001 - np.abs(correlation))
        weight = present / unsteady**3
        weight /= weight.sum(axis=1, keepdims=True) + 1e-300
        best = np.argsort(-weight, axis=1, kind="stable")[:, :_BEST]

        in_own_unit = self.scores(vertex[:, None], self.level[others] + self.scale[others] * now)
        as_read = np.where(self.same_variable[vertex], in_own_unit, sign * now)
        for guess in (as_read, sign * now + own.across(apart), sign * now + usual):
            known, mean = np.where(present, guess, np.nan), (weight * guess).sum(axis=1)
            clues.guesses.append(np.where(present.any(axis=1), mean, np.nan))
            clues.guesses.extend([_median(known), np.take_along_axis(known, best, axis=1)])
            clues.sizes.append((weight * np.abs(guess - mean[:, None])).sum(axis=1))
        clues.sizes.append(np.take_along_axis(unsteady, best, axis=1))
        clues.facts.extend([np.take_along_axis(present * correlation, best, axis=1), present.mean(axis=1)])


def _correlations(table: Floats) -> Floats:
    table = table - table.sum(axis=0) / max(len(table), 1)
    table = table / (np.linalg.norm(table, axis=0) + 1e-12)
    return table.T @ table


def _median(table: Floats) -> Floats:
    """Of each row, without its NaNs. NumPy's `nanmedian` is many times slower, and warns of empty rows."""
    ordered, count = np.sort(table, axis=1), np.sum(~np.isnan(table), axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), axis=1).mean(axis=1)
