"""All that held-out readings teach about a method's errors, and the draws that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from bench.arrays import groups
from bench.methods.draws.cells import Cells
from bench.methods.draws.dependence import Dependence
from bench.methods.draws.marginals import ErrorModel, Marginals
from bench.methods.draws.pools import Ranges, pools_of
from bench.network import Network
from bench.samples import Floats, Ints, Samples, typical_gap
from bench.tuning.calibration import Errors, calibrate

#: More of a pool's cells than this would hardly sharpen its `Dependence`, and only slow it.
_ENOUGH_FOR_DEPENDENCE = 20_000


@dataclass(frozen=True, eq=False)
class Calibration:
    #: (N,) each series' pool, and its sampling interval.
    pool: Ints
    pace: Floats
    #: For each pool.
    models: list[ErrorModel]
    dependences: list[Dependence]

    @classmethod
    def fit(
        cls,
        observed: Samples,
        network: Network,
        held: Cells,
        scores: Floats | None,
        optimism: float,
        rng: Generator,
    ) -> Self:
        """`scores` are the posterior's (draws, cells) ones at the `held` cells; None for marginals alone.

        The method has learned a little from those cells, so its errors there are too small. They are widened
        by its `optimism`, but no further than its own error bars, which were set on readings it never saw.
        """
        ranges, pace = Ranges.of(observed, network), _paces(observed, network.n)
        factor = calibrate(lambda one: Errors(one.truth - one.mean, one.std**2), [held])
        widening = float(np.clip(max(factor, 1e-12) ** -0.5, 1.0, optimism))
        pool, models, dependences = pools_of(ranges, held, network), [], []
        for number in range(pool.max() + 1):
            rows = np.flatnonzero(pool[held.vertex] == number)
            models.append(ErrorModel.fit(held[rows], ranges, widening))
            if scores is None or not len(rows):
                dependences.append(Dependence())
                continue
            some = rows[:_ENOUGH_FOR_DEPENDENCE]
            marginals = ErrorModel.fit(held[rows], ranges).marginals(held[some])
            dependences.append(Dependence.fit(held[some], marginals, scores[:, some], pace, rng))
        return cls(pool, pace, models, dependences)

    def pools(self, cells: Cells) -> Iterator[tuple[Ints, Marginals, Dependence]]:
        """For each pool, its rows among these cells, and their distribution."""
        for number, rows in groups(self.pool[cells.vertex]):
            yield rows, self.models[number].marginals(cells[rows]), self.dependences[number]


def _paces(ordered: Samples, n: int) -> Floats:
    """A series with fewer than two readings takes that of all."""
    pace = np.full(n, typical_gap(ordered))
    for vertex, rows in groups(ordered.vertex):
        if len(rows) > 1:
            pace[vertex] = typical_gap(ordered[rows])
    return pace
