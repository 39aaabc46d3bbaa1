"""The default fill is a typical value. Of rain that is mostly no rain, so such fills add up to too little."""

import logging
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bench.arrays import groups
from bench.methods.auto.validation import Validation
from bench.methods.draws.pools import Ranges
from bench.network import Network
from bench.samples import Floats, Ints, Samples
from bench.tables.words import listed

log = logging.getLogger("bench.impute")

#: The kinds of series that are amounts, and may be added up.
_AMOUNTS = ("nonnegative", "percent")
#: With fewer held-out readings than this, nothing is concluded.
_FEWEST_ERRORS = 30
#: Fills fall clearly short if they add up to less than this share of the held-out readings, by this many
#: standard errors. Of a series that is mostly dry it is to be expected, and the third is enough.
_SHORT, _EVIDENCE, _EVIDENCE_IF_DRY = 0.9, 2.5, 1.0


@dataclass(frozen=True, eq=False)
class Typical:
    """What the held-out readings showed. Each array has an entry for each of the method's vertices."""

    #: An estimate that is less than `drizzle` above `floor` is written as the floor. Both are 0 for most.
    floor: Floats
    drizzle: Floats
    #: What the fills add up to, as a share of the truth, where that is clearly too little. Otherwise 1.
    share: Floats

    @classmethod
    def plain(cls, n: int) -> Self:
        return cls(np.zeros(n), np.zeros(n), np.ones(n))

    @classmethod
    def fit(cls, held: Validation, train: Samples, network: Network, kinds: np.ndarray, dries: bool) -> Self:
        """Series that are mostly dry are judged together. Unless it `dries`, no estimate is changed."""
        typical, amounts = cls.plain(network.n), np.flatnonzero(np.isin(kinds, _AMOUNTS))
        held = held[np.flatnonzero(np.isin(held.vertex, amounts))]
        if not len(held.vertex):
            return typical
        ranges = Ranges.of(train, network)
        is_dry = ranges.dry_share > 0.5
        pool = np.where(is_dry, -1 - network.variable, np.arange(network.n))
        for number, rows in groups(pool[held.vertex]):
            if len(rows) < _FEWEST_ERRORS:
                continue
            own, series = held[rows], amounts[pool[amounts] == number] if number < 0 else number
            if number < 0 and dries:
                floor, scale = ranges.low[own.vertex], ranges.scale[own.vertex]
                drizzle = _drizzle((own.truth + own.error - floor) / scale, (own.truth - floor) / scale)
                typical.floor[series], typical.drizzle[series] = (
                    ranges.low[series],
                    drizzle * ranges.scale[series],
                )
            own, scale = typical.errors(own), ranges.scale[own.vertex]
            by_gap = np.bincount(np.unique(own.gap, return_inverse=True)[1], own.error / scale)
            share = 1 + by_gap.sum() / (np.sum(own.truth / scale) or np.inf)
            doubt = np.linalg.norm(by_gap) * (_EVIDENCE_IF_DRY if number < 0 else _EVIDENCE)
            if share < _SHORT and -by_gap.sum() > doubt:
                typical.share[series] = max(share, 0.0)
        return typical

    @classmethod
    def from_json(cls, saved: dict[str, Any] | None, n: int) -> Self:
        """A file from before these were kept has none."""
        if saved is None:
            return cls.plain(n)
        return cls(**{name: np.array(values, dtype=float)[np.arange(n)] for name, values in saved.items()})

    def to_json(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    def dried(self, vertex: Ints, estimate: Floats) -> Floats:
        floor, drizzle = self.floor[vertex], self.drizzle[vertex]
        return np.where((drizzle > 0) & (estimate < floor + drizzle), floor, estimate)

    def errors(self, held: Validation) -> Validation:
        """Those of the estimates as they are written."""
        estimate = held.truth + held.error
        return replace(held, error=held.error + (self.dried(held.vertex, estimate) - estimate))

    def warn_if_short(self, vertex: Ints, names: list[str]) -> None:
        """For the series that were filled: each one's vertex, and its name."""
        if len(short := np.flatnonzero(self.share[vertex] < 1)):
            log.warning(
                "%s: the fills are typical values, and add up to less than is expected (%.0f%% of it, on "
                "hidden readings); --estimate mean gives fills that can be added up",
                listed([names[i] for i in short], 5),
                100 * np.median(self.share[vertex[short]]),
            )


def _drizzle(estimate: Floats, truth: Floats) -> float:
    """The estimates below this are best taken for 0, by the product of the MAE and the RMSE."""
    order = np.argsort(estimate)
    estimate, truth = estimate[order], truth[order]

    def summed(power: int) -> Floats:
        """The errors' powers, with none of the estimates taken for 0, then the lowest one, and so on."""
        kept = np.abs(estimate - truth) ** power
        return (kept.sum() + np.append(0, np.cumsum(np.abs(truth) ** power - kept))).clip(0)

    count = int(np.argmin(summed(1) * np.sqrt(summed(2))))
    ends = np.concatenate([[0.0], estimate, estimate[-1:]])
    return max(float(ends[count : count + 2].mean()), 0.0) if count else 0.0
