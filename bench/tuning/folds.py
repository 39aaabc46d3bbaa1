"""How much is held out for each purpose: to tune, to calibrate, and to compare methods."""

import math
from dataclasses import dataclass

import numpy as np

from bench.graphs import Adjacency
from bench.network import Network
from bench.samples import Places, Samples
from bench.tuning.holdout import Fold, HoldOut, Plan, hold_out
from bench.tuning.subsets import bounded_part, time_windows
from bench.tuning.windows import TimeWindows

#: Held-out samples beyond this many hardly sharpen a choice, and only slow it.
_ENOUGH_TO_TUNE = 4000
#: Samples x vertices, which a solve's cost goes as, over all the folds of one trial of a setting.
_TUNING_WORK = 2_500_000
#: Each window is a solve of its own, so their number bounds the time that tuning takes.
_MOST_TUNING_WINDOWS = 48
#: The samples that a regression's settings are chosen on: in all, or of each vertex if that is more.
_RIVAL_SAMPLES, _RIVAL_SAMPLES_PER_VERTEX = 150_000, 1000
#: Blacked-out moments that place a 90% interval, however many vertices each has.
_ENOUGH_MOMENTS = 200
#: Each further draw of blackouts costs a fit, on this many samples of each vertex.
_MOST_DRAWS, _CONTEXT = 10, 240
#: A mean error is known to about a tenth from this many errors, if they lie in this many separate gaps.
_ENOUGH_TO_COMPARE, _ENOUGH_GAPS = 100, 20
#: Each fold takes a quarter of a dead sensor's readings, so this many test them all.
_MOST_COMPARISON_FOLDS = 4
#: The samples of a few vertices that methods can be tuned on again in a minute. Those of 50 vertices cost
#: twice as much, and the cost grows with the square of the vertices until the graph is cut into parts.
_SAMPLES_PER_MINUTE, _DOUBLING_VERTICES, _PART_VERTICES = 1_000_000, 50, 100


@dataclass(frozen=True)
class TuningFolds:
    """A bounded part of the training samples, its graph, and its folds."""

    samples: Samples
    adjacency: Adjacency
    folds: list[Fold]


def tuning_folds(
    whole: Samples, network: Network, seed: int, *, most_samples: int = 40_000, most_folds: int = 6
) -> TuningFolds:
    """For a search that solves every fold under each setting. Under windows, each fold is one window."""
    if (windows := TimeWindows.of(whole, network.metadata)) is None:
        part, adjacency = bounded_part(whole, network.adjacency, most_samples)
        n = adjacency.shape[0]
        plan = Plan(most_folds=_affordable(part, n, most_folds), enough_errors=_ENOUGH_TO_TUNE)
        return TuningFolds(part, adjacency, hold_out(part, n, seed, plan, whole=whole).folds)
    in_all = len(np.unique(windows.number(whole.time)))
    count = int(np.clip(most_samples / 2 * in_all / len(whole), 2, _MOST_TUNING_WINDOWS))
    part = windows.some(whole, count)
    folds = hold_out(part, network.n, seed, Plan(), whole=whole).folds
    return TuningFolds(part, network.adjacency, [one for fold in folds for one in windows.cut(fold, count)])


def rival_folds(whole: Samples, network: Network, seed: int) -> list[Fold]:
    """For a method that learns each series by itself, so that its settings are tested on the gappy ones."""
    part = time_windows(whole, max(_RIVAL_SAMPLES, _RIVAL_SAMPLES_PER_VERTEX * network.n))
    plan = Plan(share=0.1, most_folds=4, enough_errors=1000, fewest_outages=4, stand_ins=False, silence=False)
    return hold_out(part, network.n, seed, plan, whole=whole).folds


def calibration_folds(
    samples: Samples, n_vertices: int, seed: int, effort: float = 1.0, *, silence: bool = True
) -> list[Fold]:
    """Enough held-out samples to place a 90% interval, for about `effort` times the fit's own variances."""
    part = time_windows(samples, int(np.clip(effort * len(samples), 10_000, 80_000)))
    most = _affordable(part, n_vertices, math.ceil(5000 / len(part)) if len(part) > 1000 else 6)
    plan = Plan(share=0.12, most_folds=most, enough_errors=_ENOUGH_TO_TUNE, silence=silence)
    return hold_out(part, n_vertices, seed, plan, whole=samples).folds


def gap_folds(samples: Samples, n_vertices: int, seed: int) -> list[Fold]:
    """To calibrate in gaps alone. Where those are blackouts, more are drawn until there are enough."""
    folds = calibration_folds(samples, n_vertices, seed, silence=False)
    for draw in range(1, _MOST_DRAWS):
        if few_blackouts(folds):
            part, plan = time_windows(samples, _CONTEXT * n_vertices), Plan(fewest_outages=1, silence=False)
            folds += hold_out(part, n_vertices, seed + draw, plan, whole=samples).folds
    return folds


def comparison_hold_out(
    samples: Samples, n_vertices: int, seed: int, minutes: float, *, silence: bool, asked: Places | None
) -> HoldOut:
    """Its errors must stand for those in the real gaps. So no series stands in, and outages stay long."""
    work = len(samples) * (1 + (min(n_vertices, _PART_VERTICES) / _DOUBLING_VERTICES) ** 2)
    most_folds = int(np.clip(minutes * _SAMPLES_PER_MINUTE / work, 1, _MOST_COMPARISON_FOLDS))
    plan = Plan(
        # Each sample that is hidden makes the gaps look worse than they are, so large tables spare fewer.
        share=float(np.clip(3 / len(samples) ** (1 / 3), 0.05, 0.2)),
        most_folds=most_folds,
        enough_errors=_ENOUGH_TO_COMPARE,
        enough_gaps=_ENOUGH_GAPS,
        fewest_outages=1 if most_folds > 1 else 2,
        stand_ins=False,
        silence=silence,
    )
    return hold_out(samples, n_vertices, seed, plan, asked=asked)


def teaching_folds(
    samples: Samples, n_vertices: int, seed: int, enough: int, asked: Places | None
) -> list[Fold]:
    """About `enough` examples for a model of the errors in gaps, or else nearly every sample once."""
    plan = Plan(
        share=0.12, most_folds=8, enough_errors=enough, fewest_outages=8, stand_ins=False, silence=False
    )
    return hold_out(samples, n_vertices, seed + 1, plan, asked=asked).folds


def rehearsal_folds(samples: Samples, n_vertices: int, seed: int, asked: Places | None) -> list[Fold]:
    """To calibrate draws. The mean of a skewed series is told by few readings, so most are hidden once."""
    plan = Plan(
        share=0.125, most_folds=8, enough_errors=40_000, enough_gaps=400, fewest_outages=1, silence=False
    )
    return hold_out(samples, n_vertices, seed + 2, plan, asked=asked).folds


def few_blackouts(folds: list[Fold]) -> bool:
    """Whether the held-out samples are mostly blackouts, too few to calibrate on. Vertices err together."""
    alone = [fold.held.time[~np.isin(fold.held.time, fold.kept.time)] for fold in folds]
    mostly = 2 * sum(map(len, alone)) > sum(len(fold.held) for fold in folds)
    return mostly and sum(len(np.unique(times)) for times in alone) < _ENOUGH_MOMENTS


def _affordable(samples: Samples, n_vertices: int, most_folds: int) -> int:
    return int(np.clip(_TUNING_WORK // (len(samples) * n_vertices), 1, most_folds))
