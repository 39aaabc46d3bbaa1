"""How the KRR tuner searches, and how it carries a time scale over to other samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.samples import Samples, grid_step, typical_gap
from bench.tuning.folds import TuningFolds
from bench.tuning.search import Choice, Range, minimise

#: The share of held-out error given up for safety. From 1% to 2% did best across periods of training data.
_SLACK = 0.015
#: Values of b whose held-out errors are this close count as tied.
_TIE = 0.005

Loss = Callable[[dict[str, Any]], float]


def best_settings(
    settings: dict[str, Any], centers: list[str], held_out: TuningFolds, loss: Loss, gaussian: bool
) -> Choice:
    """The `settings`, with each None replaced. Every centre is searched roughly, and the best one finely."""
    given = {name: value for name, value in settings.items() if value is not None}
    if "b" in settings and not held_out.adjacency.nnz:
        given.setdefault("b", 1.0)
    spans = search_ranges(held_out.samples, gaussian)
    ranges = {name: span for name, span in spans.items() if name in settings.keys() - given}

    def search(center: str, resolution: float, start: Choice | None = None) -> Choice:
        fixed = given | {"center": center}
        return minimise(lambda values: loss(fixed | values), ranges, resolution=resolution, start=start)

    rough = {center: search(center, 3.0) for center in centers}
    center = min(rough, key=lambda name: rough[name].loss)
    choice = search(center, 1.3, rough[center])
    chosen: dict[str, Any] = given | choice.values | {"center": center}
    at_edge = choice.at_edge
    if "b" in ranges:
        chosen["b"] = loosest_b(chosen["b"], choice.loss, lambda b: loss(chosen | {"b": b}))
        if chosen["b"] != choice.values["b"]:
            at_edge = tuple(name for name in at_edge if name != "b")
    return replace(choice, values=chosen, at_edge=at_edge)


def search_ranges(train: Samples, gaussian: bool) -> dict[str, Range]:
    """Time scales from a fraction of the sampling gap to the whole span. mu and b have no units."""
    if train.time.ndim == 1:
        shortest = max(typical_gap(train) / 10, (grid_step(train.time) or 0.0) / 3)
        longest = max(float(np.ptp(train.time)), 10 * shortest)
    else:
        longest = float(np.linalg.norm(np.ptp(train.time, axis=0))) or 1.0
        shortest = longest / 300
    gamma = Range(2 * shortest**2, 2 * longest**2, 4) if gaussian else Range(shortest, 10 * longest, 4)
    return {"gamma": gamma, "mu": Range(1e-5, 100.0, 2), "b": Range(1e-4, 1.0)}


def loosest_b(b: float, best_loss: float, loss: Callable[[float], float]) -> float:
    """The largest b that ties with the best. The error is flat toward b = 0, where the graph binds hardest,
    and a graph that was made from the training samples looks better on them than it is."""
    while b <= 0.5 and loss(2 * b) < (1 + _TIE) * best_loss:
        b *= 2
    return b


@dataclass(frozen=True)
class ShorterScale:
    """Shortens a tuned Gaussian time scale for samples unlike those that it was tuned on.

    That kernel suffers far more from too long a scale than from too short a one.
    """

    period: tuple[float, float]
    gap: float
    #: The smallest gamma whose held-out error was nearly the best.
    cautious_gamma: float

    @classmethod
    def measure(
        cls, train: Samples, gamma: float, best_loss: float, loss: Callable[[float], float]
    ) -> "ShorterScale":
        for _ in range(7):
            if loss(0.85 * gamma) >= (1 + _SLACK) * best_loss:
                break
            gamma *= 0.85
        return cls((train.time.min(), train.time.max()), _mean_gap(train), gamma)

    def apply(self, gamma: float, observed: Samples) -> float:
        if not self.period[0] <= np.median(observed.time) <= self.period[1]:
            gamma = self.cautious_gamma
        # Denser samples resolve finer detail: a smoother's best width goes as their number to the -1/5.
        doublings = float(np.clip(np.round(np.log2(self.gap / _mean_gap(observed))), 0, 4))
        return gamma * 2 ** (-0.4 * doublings)


def _mean_gap(samples: Samples) -> float:
    """From one sample of a vertex to its next, leaving out the longest silences of the whole network."""
    ordered = np.sort(samples.time)
    stretches = np.diff(ordered[np.linspace(0, len(ordered) - 1, 6).astype(int)])
    return (
        5 * float(np.median(stretches)) * np.count_nonzero(np.bincount(samples.vertex)) / len(samples) or 1.0
    )
