"""Learn a model in stages. Each stage is kept only if it predicts held-out observations better."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bench.methods.kernel.learned.attempt import STRENGTHS, Attempt, Design, affordable
from bench.methods.kernel.learned.choice import choose
from bench.methods.kernel.learned.model import Model
from bench.methods.kernel.learned.network import Network
from bench.methods.kernel.learned.posterior import Member, MemberPosterior, average
from bench.methods.kernel.learned.updates import improve_unstructured
from bench.samples import Floats, Samples, concatenate
from bench.solvers.score import score
from bench.tuning.calibration import variance_factor
from bench.tuning.folds import Fold, few_blackouts, make_folds
from bench.tuning.windows import window_length

_DRIFT_STRENGTH, _DRIFT_STRIDE = 100.0, 1.4
#: Samples per vertex from one anchor of a drifting covariance to the next.
_ANCHOR_SPACING = 300
#: As `affordable` counts it.
_CALIBRATION_WORK, _FULL_WORK = 5e9, 1.6e10
#: Samples per vertex below which a free covariance would only fit noise.
_ENOUGH_FOR_COVARIANCE = 7
#: Up to this many samples, a drifting covariance is judged on all the held-out ones.
_MOST_TO_JUDGE_WHOLE = 80_000
#: The likelihood's own variances count as much as this many held-out errors.
_PRIOR_ERRORS = 50
#: What `learn` reports as done, in all.
STAGES = 10.0


@dataclass(frozen=True, eq=False)
class Learned:
    members: tuple[Member, ...]
    #: The factor on the variance in gaps, from held-out training samples; NaN if too few were held out.
    amplitude: float
    #: A model saved in format 1 keeps its numbers: one factor for every kind of place, and double precision.
    format_1: bool = False


def learn(
    ordered: Samples,
    network: Network,
    shift: Floats,
    seed: int,
    designs: Sequence[Design] = (),
    report: Callable[[float], object] = lambda done: None,
) -> tuple[Learned, list[Design]]:
    """The models, and the designs that they came from. Given designs, it looks for no others."""
    n = network.n
    folds = make_folds(ordered, ordered, n, seed, most=1, share=0.12 if len(ordered) < 100_000 else 0.06)
    split = folds[0] if folds else Fold(ordered, ordered)
    chosen = choose(split, len(ordered), network, shift, seed, designs, report)
    validated, members = [], []
    for candidate in chosen:
        fold = affordable(split, n * candidate.member.model.dynamics.size, _FULL_WORK, n)
        attempt, member = _refined(
            candidate.on(fold), ordered, network, lambda done: report(done / len(chosen))
        )
        validated.append(attempt)
        members.append(member)
    amplitude = _amplitude(validated, network) if folds else 1.0
    return Learned(tuple(members), amplitude), [candidate.design for candidate in chosen]


def _refined(
    best: Attempt, ordered: Samples, network: Network, report: Callable[[float], object]
) -> tuple[Attempt, Member]:
    """The best attempt, which never saw its held-out samples, and the final member."""
    n, target, sampling_error = network.n, best.parameters, 0.5 / math.sqrt(len(best.fold.held))
    for step, strength in enumerate(STRENGTHS if len(best.fold.kept) >= _ENOUGH_FOR_COVARIANCE * n else ()):
        before, attempt = best.loss, best.unstructured_step(target, strength, 1.7 if step else 1.0)
        report(4.0 / len(STRENGTHS))
        # The first steps are so strongly shrunk that they need only do no clear harm.
        if attempt.loss > (1 + sampling_error * (step < 2)) * before:
            break
        best = attempt
        if step and attempt.loss > 0.99 * before:
            break
    standardiser = best.member.standardiser.with_profiles_from(ordered, network).with_new_levels(
        ordered, network
    )
    final = best.member
    if (
        network.metadata.window is None
        and len(best.fold.kept) >= 4 * _ANCHOR_SPACING * n
        and (drifting := _drifting(best))
    ):
        best, final = drifting, drifting.member
    elif best.member.strength < math.inf:
        whole = Fold(concatenate([best.fold.kept, best.fold.held]).sorted(), best.fold.held)
        final = best.on(whole, standardiser).unstructured_step(target, best.member.strength).member
    return best, replace(final, standardiser=standardiser)


def _drifting(attempt: Attempt) -> Attempt | None:
    """A covariance for each window of time, shrunk toward the overall one; None if that is no better."""
    kept, overall, dynamics = attempt.scores, attempt.parameters, attempt.member.model.dynamics
    count = len(kept) // (_ANCHOR_SPACING * len(overall.noise))
    anchors = np.unique(np.quantile(kept.time, np.linspace(0, 1, count + 1)))
    if len(anchors) < 2:
        return None
    stretches = np.split(np.arange(len(kept)), np.searchsorted(kept.time, anchors[1:-1]))
    scores = [score(overall.smoother(dynamics, kept[rows], rough=True)) for rows in stretches]
    around = [scores[0], *(before + after for before, after in pairwise(scores)), scores[-1]]
    local = [improve_unstructured(overall, overall, _DRIFT_STRENGTH, one, _DRIFT_STRIDE) for one in around]
    # Well beyond the training samples, the overall covariance is the better guess.
    reach = np.diff(anchors).min()
    anchors = np.concatenate([anchors[:1] - reach, anchors, anchors[-1:] + reach])
    model = Model(dynamics, anchors, (overall, *local, overall))
    # Each window that is asked costs a pass of the filter, and a part of the span is enough to tell.
    held = attempt.fold.held
    some = (
        (np.searchsorted(anchors, held.time) % 8 // 3 == 1)
        | (count <= 8)
        | (len(kept) <= _MOST_TO_JUDGE_WHOLE)
    )
    drifting = replace(
        attempt, member=replace(attempt.member, model=model), fold=Fold(attempt.fold.kept, held[some])
    )
    return drifting if some.any() and drifting.loss < 0.997 * attempt.errors[some].mean() else None


def _amplitude(attempts: list[Attempt], network: Network) -> float:
    """Several attempts are only averaged where they share one small fold."""
    fold, n = attempts[0].fold, network.n
    if window := window_length(fold.kept, network.metadata.window):
        fold = affordable(fold, n * attempts[0].member.model.dynamics.size, _CALIBRATION_WORK, n)
    held = fold.held[attempts[0].member.standardiser.known[fold.held.vertex]]
    if 2 * len(held) < len(fold.held) or (not window and few_blackouts([fold])):
        return math.nan
    if window:
        posteriors = [MemberPosterior.isolated(one.member, fold.kept, window) for one in attempts]
    else:
        posteriors = [one.posterior for one in attempts]
    mean, signal, noise = average(posteriors, held.vertex, held.time, True)
    return float(
        variance_factor(mean - held.value, signal + noise) ** (len(held) / (len(held) + _PRIOR_ERRORS))
    )
