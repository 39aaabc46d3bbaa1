"""The errors on held-out samples: what a blend is chosen by, and what is announced."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.arrays import group_means
from bench.nearest import gap_spans
from bench.samples import Bools, Floats, Ints, Samples, concatenate, typical_gap
from bench.tuning.error_curve import distance_to_readings
from bench.tuning.holdout import Fold, HoldOut

#: A held-out gap of this share of the span stands for a dead sensor's. With this many errors in such gaps,
#: they get weights of their own.
_LONG_GAP, _ENOUGH_IN_LONG_GAPS = 0.08, 50
#: A dead sensor that loses more than this share of its readings to the hold-out misses them in any case.
_MUCH_OF_A_SERIES = 0.15


@dataclass(frozen=True, eq=False)
class HeldOutSamples:
    """Those of several folds in turn. Each array has an entry for each."""

    samples: Samples
    #: Whether its vertex was silent among the samples that it was estimated from.
    silent: Bools
    #: A number that it shares with those whose errors go with its own: one gap's, or one silent vertex's.
    gap: Ints
    #: In time, to the nearest of those samples at its vertex.
    distance: Floats
    #: In time, of the gap that it lay in.
    span: Floats

    @classmethod
    def of(cls, folds: list[Fold]) -> "HeldOutSamples":
        silent = [~np.isin(fold.held.vertex, fold.kept.vertex) for fold in folds]
        gaps, first = [], 0
        for fold, alone in zip(folds, silent, strict=True):
            gaps.append(first + _gap_numbers(fold.held, alone, typical_gap(fold.kept)))
            first = gaps[-1].max()
        distance = [distance_to_readings(fold.kept, fold.held.vertex, fold.held.time) for fold in folds]
        span = [gap_spans(fold.kept, fold.held.vertex, fold.held.time) for fold in folds]
        held = concatenate([fold.held for fold in folds])
        return cls(held, np.hstack(silent), np.hstack(gaps), np.hstack(distance), np.hstack(span))


@dataclass(frozen=True, eq=False)
class Validation:
    """Errors at held-out samples, with the weights under which they stand for those in the real gaps."""

    vertex: Ints
    error: Floats
    weight: Floats
    truth: Floats
    #: As in `HeldOutSamples`.
    gap: Ints

    def __getitem__(self, rows: Ints) -> "Validation":
        return Validation(*(array[rows] for array in vars(self).values()))

    @property
    def mae(self) -> float:
        return float(np.average(np.abs(self.error), weights=self.weight))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.average(self.error**2, weights=self.weight)))


def takes_little(hold_out: HoldOut, held: HeldOutSamples) -> bool:
    """Whether it leaves the tested series most of what they can teach. Several folds mean long outages."""
    if len(hold_out.masks) > 1 or held.silent.any():
        return False
    vertex = hold_out.samples.vertex
    taken = group_means(vertex, 1.0 * hold_out.masks[0], len(hold_out.weight))[held.samples.vertex]
    is_deep = np.average(taken, weights=hold_out.weight[held.samples.vertex]) > _MUCH_OF_A_SERIES
    return not (hold_out.has_dead_sensor and is_deep)


def shortest_long_gap(held: HeldOutSamples, train: Samples) -> float:
    """Infinite unless the hold-out has both long gaps and others, which call for different members."""
    length = _LONG_GAP * float(np.ptp(train.time))
    is_long = (held.span > length)[~held.silent]
    return length if min(is_long.sum(), np.sum(~is_long)) >= _ENOUGH_IN_LONG_GAPS else math.inf


def summary(details: dict[str, Any]) -> str:
    """An `Ensemble`'s details, as a table for a terminal."""
    if not (count := details.get("held_out")):
        used = " and ".join(details.get("weights", ["nothing"]))
        return f"Too few readings to measure the error: {used} is used, and error bars are only a guess."
    errors, weights = details["validation"], details["weights"]
    whole = "the blend, corrected by trees" if details.get("second_stage") else "the blend"
    lines = [
        f"Expected error in the data's units, on {count:,} readings hidden in gaps like yours:",
        f"  {'method':<16}{'MAE':>11}{'RMSE':>11}" + f"{'weight':>9}" * (len(errors) > 1),
    ]
    for name, one in errors.items():
        weight = f"{weights.get(name, 0):>9.0%}" if name != "auto" else f"  <- {whole}"
        lines.append(f"  {name:<16}{one['mae']:>11.4g}{one['rmse']:>11.4g}" + weight * (len(errors) > 1))
    lines += [f"  {name:<16} not used: {why}" for name, why in details["skipped"].items()]
    return "\n".join(lines)


def _gap_numbers(held: Samples, silent: Bools, usual_gap: float) -> Ints:
    """From 1: which run of consecutive samples at one vertex each is in."""
    order = np.lexsort((held.time, held.vertex))
    after_a_pause = (np.diff(held.time[order], prepend=0) > 1.5 * usual_gap) & ~silent[order]
    return np.cumsum((np.diff(held.vertex[order], prepend=-1) != 0) | after_a_pause)[np.argsort(order)]
