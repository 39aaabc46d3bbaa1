"""Learn a model in stages. Each stage is kept only if it predicts held-out observations better."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from bench.methods.kernel.learned.attempt import STRENGTHS, Attempt, Design, affordable
from bench.methods.kernel.learned.choice import choose
from bench.methods.kernel.learned.model import Model, Parameters
from bench.methods.kernel.learned.posterior import Member, MemberPosterior, held_out_errors
from bench.methods.kernel.learned.updates import improve_unstructured
from bench.network import Network
from bench.parallel import in_threads
from bench.samples import Samples, concatenate
from bench.transforms.root import Root
from bench.tuning.calibration import calibrate
from bench.tuning.folds import few_blackouts
from bench.tuning.holdout import Fold, HoldOut, Plan, hold_out
from bench.tuning.windows import TimeWindows, learns_in_fit

_DRIFT_STRENGTH, _DRIFT_STRIDE = 100.0, 1.4
#: Samples per vertex from one anchor of a drifting covariance to the next.
_ANCHOR_SPACING = 300
#: Samples x states^2 in a pass of the filter, to calibrate and to learn. Longer data are cut to windows.
_CALIBRATION_WORK, _FULL_WORK = 5e9, 1.6e10
#: Samples per vertex below which a free covariance would only fit noise.
_ENOUGH_FOR_COVARIANCE = 7
#: Up to this many samples, a drifting covariance is judged on all the held-out ones.
_MOST_TO_JUDGE_WHOLE = 80_000
#: The likelihood's own variances count as much as this many held-out errors.
_PRIOR_ERRORS = 50
#: From here on the matrix products are most of the wait, and single precision halves it.
_SINGLE_PRECISION_VERTICES = 32
#: What `learn` reports as done, in all.
STAGES = 10.0


@dataclass(frozen=True, eq=False)
class Learned:
    #: One, except in a saved model of format 2. The posteriors of several are averaged.
    members: tuple[Member, ...]
    #: The factor on the variance in gaps, from held-out training samples; NaN if too few were held out.
    variance_factor: float
    #: The rule by which `fit` finds a factor for other samples and other places; None if never.
    recalibration: str | None
    single_precision: bool


def learn(
    ordered: Samples,
    network: Network,
    root: Root,
    seed: int,
    design: Design | None = None,
    report: Callable[[float], object] = lambda done: None,
) -> tuple[Learned, Design]:
    """The model, and the design that it came from. Given a design, it looks for no other."""
    n = network.n
    split, held_out = _split(ordered, n, seed)
    chosen = choose(split, held_out, network, root, seed, design, report)
    fold = affordable(split, n * chosen.member.model.dynamics.size, _FULL_WORK, n)
    attempt = _refined(chosen if fold is chosen.fold else chosen.on(fold), n, report)
    member = _on_all(attempt, chosen.parameters, ordered, network)
    if learns_in_fit(network.metadata) and (drifting := _drifting(attempt)):
        whole = replace(attempt, member=member).on(_whole(fold))
        attempt, member = drifting, replace(member, model=_drifting_model(whole))
    learned = Learned(
        (member,),
        variance_factor=_variance_factor(attempt, network) if held_out.masks else 1.0,
        recalibration="current",
        single_precision=n >= _SINGLE_PRECISION_VERTICES,
    )
    return learned, chosen.design


def find_design(ordered: Samples, network: Network, root: Root, seed: int) -> Design:
    """The one that `learn` would take."""
    return choose(*_split(ordered, network.n, seed), network, root, seed, None, lambda done: None).design


def _split(ordered: Samples, n: int, seed: int) -> tuple[Fold, HoldOut]:
    held_out = learning_hold_out(ordered, n, seed)
    return held_out.folds[0] if held_out.masks else Fold(ordered, ordered), held_out


def learning_hold_out(ordered: Samples, n: int, seed: int) -> HoldOut:
    """Its one fold judges each stage, and gives the variance factor."""
    return hold_out(ordered, n, seed, Plan(share=0.12 if len(ordered) < 100_000 else 0.06))


def _refined(best: Attempt, n: int, report: Callable[[float], object]) -> Attempt:
    """Free the covariance from the graph's model, step by step, while the held-out error falls."""
    target, sampling_error = best.parameters, 0.5 / math.sqrt(len(best.fold.held))
    for step, strength in enumerate(STRENGTHS if len(best.fold.kept) >= _ENOUGH_FOR_COVARIANCE * n else ()):
        before, attempt = best.loss, best.unstructured_step(target, strength, 1.7 if step else 1.0)
        report(4.0 / len(STRENGTHS))
        # The first steps are so strongly shrunk that they need only do no clear harm.
        if attempt.loss > (1 + sampling_error * (step < 2)) * before:
            break
        best = attempt
        if step and attempt.loss > 0.99 * before:
            break
    return best


def _on_all(best: Attempt, target: Parameters, ordered: Samples, network: Network) -> Member:
    """The final member, which has learned from the held-out samples too."""
    standardiser = best.member.standardiser.with_profiles_from(ordered, network)
    whole = best.on(_whole(best.fold), standardiser.with_new_levels(ordered, network))
    if best.member.strength < math.inf:
        whole = whole.unstructured_step(target, best.member.strength)
    return whole.member


def _whole(fold: Fold) -> Fold:
    return Fold(concatenate([fold.kept, fold.held]).sorted(), fold.held)


def _drifting_model(attempt: Attempt) -> Model:
    """A covariance for each window of time, shrunk toward the overall one."""
    kept, overall, dynamics = attempt.scores, attempt.parameters, attempt.member.model.dynamics
    count = len(kept) // (_ANCHOR_SPACING * len(overall.noise))
    anchors = np.unique(np.quantile(kept.time, np.linspace(0, 1, count + 1)))
    if len(anchors) < 2:
        return attempt.member.model
    stretches = np.split(np.arange(len(kept)), np.searchsorted(kept.time, anchors[1:-1]))
    scores = in_threads(
        lambda rows: overall.smoother(dynamics, kept[rows], single_precision=True).score(), stretches
    )
    around = [scores[0], *(before + after for before, after in pairwise(scores)), scores[-1]]
    local = [improve_unstructured(overall, overall, _DRIFT_STRENGTH, one, _DRIFT_STRIDE) for one in around]
    # Well beyond the training samples, the overall covariance is the better guess.
    reach = np.diff(anchors).min()
    anchors = np.concatenate([anchors[:1] - reach, anchors, anchors[-1:] + reach])
    return Model(dynamics, anchors, (overall, *local, overall))


def _drifting(attempt: Attempt) -> Attempt | None:
    """With a covariance that drifts; None if the samples are too few for one, or it is no better."""
    kept = attempt.fold.kept
    if (count := len(kept) // (_ANCHOR_SPACING * len(attempt.parameters.noise))) < 4:
        return None
    model = _drifting_model(attempt)
    # Each window that is asked costs a pass of the filter, and a part of the span is enough to tell.
    held = attempt.fold.held
    some = (
        (np.searchsorted(model.anchors, held.time) % 8 // 3 == 1)
        | (count <= 8)
        | (len(kept) <= _MOST_TO_JUDGE_WHOLE)
    )
    drifting = replace(
        attempt, member=replace(attempt.member, model=model), fold=Fold(attempt.fold.kept, held[some])
    )
    return drifting if some.any() and drifting.loss < 0.997 * attempt.errors[some].mean() else None


def _variance_factor(attempt: Attempt, network: Network) -> float:
    fold, member = attempt.fold, attempt.member
    if windows := TimeWindows.of(fold.kept, network.metadata):
        fold = affordable(fold, network.n * member.model.dynamics.size, _CALIBRATION_WORK, network.n)
    held = fold.held[member.standardiser.scaling.known[fold.held.vertex]]
    if 2 * len(held) < len(fold.held) or (not windows and few_blackouts([fold])):
        return math.nan
    posterior = MemberPosterior.isolated(member, fold.kept, windows) if windows else attempt.posterior
    return calibrate(partial(held_out_errors, [posterior]), [held], prior_errors=_PRIOR_ERRORS)
