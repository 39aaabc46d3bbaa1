"""Boosted trees that learn what the blend gets wrong, from samples that are hidden from it in turn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bench.arrays import batches, groups
from bench.metadata import ABSOLUTE, SQUARED
from bench.methods.auto.surroundings import Surroundings
from bench.methods.forest import Forest, Growth
from bench.samples import Floats, Ints, Samples
from bench.tuning.losses import gain, typical_error

_TREES = Growth(trees=150, leaves=31, least_rows=60)
#: The shares of the trees' correction that a variable may take.
_SHARES = (0.0, 0.5, 0.75, 1.0)
#: With fewer judges, a variable takes the share that is best for all.
_ENOUGH_FOR_A_VARIABLE = 300
#: The stage must lower the judges' loss by this share, and by this many standard errors.
_LEAST_GAIN, _LEAST_EVIDENCE = 0.003, 1.0
#: In spreads of the guesses: what is further off than this only tells the median which way to go.
_FURTHEST = 6.0
#: Places whose features are held at once.
_MOST_PLACES = 20_000


@dataclass(frozen=True, eq=False)
class Examples:
    """Hidden samples. Each array has a row for each, and sizes are in its series' standard deviation."""

    vertex: Ints
    features: Floats
    spread: Floats
    #: The blend's estimate, and the truth less that.
    start: Floats
    residual: Floats

    @classmethod
    def of(cls, surroundings: Surroundings, kept: Samples, held: Samples, estimates: Floats) -> Self:
        """`estimates` are (Q, 1 + members), from the `kept` samples. The blend's come first."""
        scores = surroundings.scores(held.vertex[:, None], estimates)
        features, spread = surroundings.describe(surroundings.tabulated(kept), held.vertex, held.time, scores)
        residual = surroundings.scores(held.vertex, held.value) - scores[:, 0]
        return cls(held.vertex, features, spread, scores[:, 0], residual)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Judges:
    """Held-out samples that neither the members nor the trees have learned from."""

    examples: Examples
    #: What each counts for, and a number that it shares with the others in its gap.
    importance: Floats
    gap: Ints


@dataclass(frozen=True, eq=False)
class SecondStage:
    surroundings: Surroundings
    trees: Forest
    #: A median is learned in spreads of the guesses, so that calm and wild times teach each other.
    aims_at_median: bool
    #: (N,) how much of the trees' correction each series takes.
    share: Floats

    def corrections(self, observed: Samples, vertex: Ints, time: Floats, estimates: Floats) -> Floats:
        """What to add to the first of the (Q, 1 + members) estimates, in gaps between these samples."""
        table, found = self.surroundings.tabulated(observed), np.empty(len(vertex))
        scores = self.surroundings.scores(vertex[:, None], estimates)
        for rows in batches(len(vertex), 1, _MOST_PLACES):
            described = self.surroundings.describe(table, vertex[rows], time[rows], scores[rows])
            found[rows] = self._steps(vertex[rows], *described, scores[rows, 0])
        return found * (self.share * self.surroundings.scale)[vertex]

    def _steps(self, vertex: Ints, features: Floats, spread: Floats, start: Floats) -> Floats:
        """They never lead out of the range of a series' readings."""
        step = self.trees.predict(features) * (spread if self.aims_at_median else 1.0)
        lowest, _, highest = self.surroundings.quantiles[vertex].T
        return step.clip(np.minimum(lowest - start, 0.0), np.maximum(highest - start, 0.0))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`."""
        surroundings, trees = Surroundings(**state["surroundings"]), Forest(**state["trees"])
        return cls(surroundings, trees, state["aims_at_median"], state["share"])


@dataclass(frozen=True, eq=False)
class Trainer:
    surroundings: Surroundings
    judges: Judges
    #: (N,) each series' variable, and what its errors are measured in.
    variable: Ints
    unit: Floats
    loss: str | None
    seed: int

    def trained(self, examples: Examples) -> tuple[SecondStage, Floats]:
        """The stage, and what it adds to each judge's estimate."""
        median, judged = self.loss != SQUARED, self.judges.examples

        def lesson(some: Examples) -> tuple[Floats, Floats]:
            target = (some.residual / some.spread).clip(-_FURTHEST, _FURTHEST) if median else some.residual
            return some.features, target

        trees = Forest.grow(
            *lesson(examples), ABSOLUTE if median else SQUARED, self.seed, _TREES, lesson(judged)
        )
        stage = SecondStage(self.surroundings, trees, median, np.ones(len(self.unit)))
        steps = stage._steps(judged.vertex, judged.features, judged.spread, judged.start)
        is_tested = np.isin(self.variable, self.variable[judged.vertex])
        share = is_tested * self._best_share(steps, np.arange(len(steps)))
        for variable, rows in groups(self.variable[judged.vertex]):
            if len(rows) >= _ENOUGH_FOR_A_VARIABLE:
                share[self.variable == variable] = self._best_share(steps, rows)
        return replace(stage, share=share), steps * (share * self.surroundings.scale)[judged.vertex]

    def gain(self, corrections: Floats) -> tuple[float, float]:
        """The share of the judges' loss that these corrections take off, and its standard error."""
        judged, unit = self.judges.examples, self.unit[self.judges.examples.vertex]
        residual = judged.residual * self.surroundings.scale[judged.vertex]
        before, after = residual / unit, (residual - corrections) / unit
        return gain(before, after, self.judges.importance, self.judges.gap, self.loss)

    def is_promising(self, corrections: Floats) -> bool:
        return self.gain(corrections)[0] > _LEAST_GAIN

    def holds_up(self, corrections: Floats) -> bool:
        share, doubt = self.gain(corrections)
        return share > max(_LEAST_GAIN, _LEAST_EVIDENCE * doubt)

    def _best_share(self, steps: Floats, rows: Ints) -> float:
        judged, importance = self.judges.examples, self.judges.importance[rows]
        size = (self.surroundings.scale / self.unit)[judged.vertex[rows]]
        errors = (size * (judged.residual[rows] - share * steps[rows]) for share in _SHARES)
        return _SHARES[int(np.argmin([typical_error(one, importance, self.loss) for one in errors]))]
