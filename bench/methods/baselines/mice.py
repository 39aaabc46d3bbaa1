"""Imputation by chained equations (van Buuren and Groothuis-Oudshoorn, 2011), as in scikit-learn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bench.errors import TooLargeError, require_count
from bench.methods.baselines.filled import Filled
from bench.methods.baselines.learner import Learner
from bench.methods.baselines.linear import Linear
from bench.methods.baselines.moments import read_off, tabulate
from bench.network import Network
from bench.samples import Bools, Floats, Ints, Samples
from bench.transforms.scaling import error_units
from bench.tuning.folds import rival_folds
from bench.tuning.holdout import Fold
from bench.tuning.losses import cost

if TYPE_CHECKING:
    from bench.methods.baselines.chained import Equations

MAX_VERTICES = 1000
#: scikit-learn's default. Later rounds mostly feed each vertex's own values back to it.
_MOST_ROUNDS = 10
_PREDICTORS = (4, 16, 160)


class MICE(Learner):
    """scikit-learn's `IterativeImputer` with Bayesian ridge regression, on a table of moments by vertices.

    Each vertex is regressed on the others at the same moment, in turn and for several rounds. The
    regressions are learned from the samples of `tune` and of `fit`. Time and the graph play no part,
    except that moments with no samples, and vertices with none to learn from, get straight lines.

    rounds: the passes over the vertices.
    predictors: each regression uses this many of the vertices most correlated with its own.
    Whatever is None is chosen on held-out samples.

    >>> table = np.outer(np.sin(np.arange(40.0)), [1.0, 2.0, -3.0])
    >>> table[8, 1] = np.nan
    >>> MICE().fit(Samples.from_grid(table)).predict(1, 8).round(1)  # 2 sin 8
    array([2.])
    """

    def __init__(self, rounds: int | None = None, predictors: int | None = None) -> None:
        for name, value in {"rounds": rounds, "predictors": predictors}.items():
            if value is not None:
                require_count(name, value)
        self._rounds, self._predictors = rounds, predictors
        self._settings: dict[str, int] = {}

    def details(self) -> dict[str, Any]:
        return dict(self._settings)

    def _choose(self, train: Samples, network: Network) -> None:
        if network.n > MAX_VERTICES:
            raise TooLargeError(f"the graph is too large: mice takes up to {MAX_VERTICES:,} vertices")
        rounds, options = (
            self._rounds or _MOST_ROUNDS,
            [self._predictors] if self._predictors else _PREDICTORS,
        )
        counts = sorted({min(count, max(network.n - 1, 1)) for count in options})
        self._settings = {"rounds": rounds, "predictors": counts[-1]}
        if (self._rounds and len(counts) == 1) or not (folds := rival_folds(train, network, self.seed)):
            return
        unit, least = error_units(train, network), np.inf
        for count in counts:
            loss = np.sum([_losses(fold, unit, rounds, count, self.metadata.loss) for fold in folds], axis=0)
            done = self._rounds or int(np.argmin(loss)) + 1
            if loss[done - 1] >= least:  # More predictors did not help, and still more would cost the most.
                break
            least, self._settings = loss[done - 1], {"rounds": done, "predictors": count}

    def _learn(self, samples: Samples, network: Network) -> None:
        self._model = _Model.of(tabulate(samples, network.n)[1], **self._settings)

    def _condition(self, observed: Samples, network: Network) -> None:
        moments, table = tabulate(observed, network.n)
        *_, table = self._model.rounds(table)
        lines = Linear.like(self).fit(observed, network.adjacency)
        self._filled = Filled(moments, table, self._model.known, lines)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._filled.at(vertex, time)


@dataclass(frozen=True, eq=False)
class _Model:
    #: A vertex that never varied says nothing of the others, and they nothing of it. The rest are `known`.
    known: Bools
    level: Floats
    scale: Floats
    chain: "Equations"

    @classmethod
    def of(cls, table: Floats, rounds: int, predictors: int) -> Self:
        from bench.methods.baselines import chained  # scikit-learn is slow to import, and loads pandas.

        known = np.fmax.reduce(table) > np.fmin.reduce(table)
        level, scale = np.nanmean(table[:, known], axis=0), np.nanstd(table[:, known], axis=0)
        return cls(known, level, scale, chained.learn((table[:, known] - level) / scale, rounds, predictors))

    def rounds(self, table: Floats) -> Iterator[Floats]:
        """The (T, N) table after each round, with its known vertices filled."""
        for scores in self.chain.rounds((table[:, self.known] - self.level) / self.scale):
            filled = table.copy()
            filled[:, self.known] = self.level + self.scale * scores
            yield filled


def _losses(fold: Fold, unit: Floats, rounds: int, predictors: int, loss: str | None) -> Floats:
    """(rounds,) the sum of the errors' costs after each, at the vertices that the regressions serve."""
    moments, table = tabulate(fold.kept, len(unit))
    model = _Model.of(table, rounds, predictors)
    held = fold.held[model.known[fold.held.vertex]]
    estimates = np.array([read_off(moments, one, held.vertex, held.time) for one in model.rounds(table)])
    return cost((estimates - held.value) / unit[held.vertex], loss).sum(axis=1)
