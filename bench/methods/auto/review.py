"""Check a tuned blend on samples from another period, where other members may do best."""

from dataclasses import replace

import numpy as np

from bench.methods.auto.blend import Blend, Evidence, Special, fit_weights, is_ordinary
from bench.methods.auto.comparison import Ask
from bench.methods.auto.mixture import Mixture, with_blend
from bench.methods.auto.selection import Selection
from bench.methods.auto.validation import HeldOutSamples
from bench.network import Network
from bench.samples import Floats, Samples
from bench.tuning.folds import comparison_hold_out
from bench.tuning.losses import gain
from bench.tuning.windows import learns_in_fit

#: Samples are from another period if no more than this share lie at times that were tuned on.
_MOST_KNOWN = 0.1
#: With fewer held-out samples in gaps, other weights could win by chance.
_FEWEST_ERRORS = 200
#: New weights must lower the loss by this share, and by this many standard errors.
_LEAST_GAIN, _LEAST_EVIDENCE = 0.01, 2.0


def is_another_period(observed: Samples, tuning_times: Floats, network: Network) -> bool:
    """The members have then not learned from these samples, so they can be tested on them."""
    is_known = np.isin(observed.time, tuning_times)
    return learns_in_fit(network.metadata) and bool(is_known.mean() <= _MOST_KNOWN)


def better_blend(tuned: Selection, observed: Samples, network: Network, ask: Ask, seed: int) -> Blend | None:
    """With other weights in gaps, if those clearly beat the `tuned` blend and its stage on a hold-out."""
    members, blend, stage, unit = list(tuned.members.values()), tuned.blend, tuned.stage, tuned.unit
    hold_out = comparison_hold_out(observed, network.n, seed, minutes=0.0, silence=True, asked=None)
    if not hold_out.masks:
        return None
    fold = hold_out.folds[0]
    held = HeldOutSamples.of([fold])
    if np.sum(~held.silent) < _FEWEST_ERRORS:
        return None
    equal = replace(blend, weights=np.full(blend.weights.shape, 1 / len(members)))
    mixture = Mixture.fit(members, equal, fold.kept.sorted(), network)
    answers = mixture.answers(ask, fold.held.vertex, fold.held.time, False)
    in_gaps = is_ordinary(answers.row, network)
    if in_gaps.sum() < _FEWEST_ERRORS:
        return None
    judges, row, means = fold.held[in_gaps], answers.row[in_gaps], answers.estimates[in_gaps, 1:]
    means = np.where(mixture.stood_down, means[:, :1], means)

    estimates = with_blend(means, blend.weights[row])
    before = estimates[:, 0] - judges.value
    if stage is not None:
        before += stage.corrections(mixture.observed, judges.vertex, judges.time, estimates)

    errors = (means - judges.value[:, None]) / unit[judges.vertex, None]
    importance, gap = hold_out.weight[judges.vertex], held.gap[in_gaps]
    evidence = Evidence(errors, np.full(errors.shape, np.nan), importance, row, gap, judges.time)
    n_variables, weights = len(blend.weights) - len(Special), blend.weights.copy()
    weights[:n_variables] = fit_weights(evidence, n_variables, 0, network.metadata.loss)[:n_variables]
    after = np.sum(errors * weights[row], axis=1)
    share, doubt = gain(before / unit[judges.vertex], after, importance, gap, network.metadata.loss)
    return replace(blend, weights=weights) if share > max(_LEAST_GAIN, _LEAST_EVIDENCE * doubt) else None
