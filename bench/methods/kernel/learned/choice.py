"""Which cycles and time scales to model: each candidate is fitted quickly, and the best goes on."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench.methods.kernel.learned.attempt import STRENGTHS, Attempt, Design, affordable
from bench.methods.kernel.learned.model import Model
from bench.methods.kernel.learned.posterior import Member
from bench.methods.kernel.learned.prior import Patches
from bench.methods.kernel.learned.standardiser import Standardiser, fit_profiles
from bench.methods.kernel.learned.structure import candidates
from bench.methods.kernel.learned.updates import GraphModel
from bench.methods.kernel.learned.vertex_kernels import vertex_kernels
from bench.network import Network
from bench.parallel import in_threads
from bench.samples import Floats, Samples
from bench.solvers.dynamics import Dynamics, Term
from bench.transforms.profiles import find_profiles
from bench.transforms.root import Root
from bench.transforms.scaling import error_units
from bench.tuning.holdout import Fold, HoldOut

#: Samples x states^2 in a pass of the filter for one candidate. Each takes several, so more is a long wait.
_TRIAL_WORK = 2.2e9
#: With fewer held-out samples than this, a more elaborate candidate could win by chance.
_ENOUGH_TO_COMPARE = 150
#: With fewer held-out samples than this, the likelihood ranks candidates more steadily than their errors do.
_ENOUGH_TO_RANK = 1000
#: A profile that adds this much to the log likelihood of a sample, even on short patches, needs no rival.
_CLEAR_GAIN = 0.06


def choose(
    split: Fold,
    held_out: HoldOut,
    network: Network,
    root: Root,
    seed: int,
    design: Design | None,
    report: Callable[[float], object],
) -> Attempt:
    """Given a `design`, it fits that and looks for no other."""
    n = network.n
    if design is None:
        options = _options(split.kept, network, root, seed, held_out.has_dead_sensor)
    else:
        profiles = fit_profiles(root.forward(split.kept), network, [(cycle, None) for cycle in design.cycles])
        options = [(design, Standardiser.fit(split.kept, network, root, profiles))]
    report(3.0)
    states = n * max(Dynamics(one.prior.terms).size for one, _ in options)
    small, unit = affordable(split, states, _TRIAL_WORK, n), error_units(split.kept, network)
    if len(small.held) < _ENOUGH_TO_COMPARE:
        options = [
            option
            for i, option in enumerate(options)
            if not i or option[0].cycles != options[i - 1][0].cycles
        ]
    attempts = in_threads(lambda option: _graph_model(*option, small, network, unit, small is split), options)
    report(2.0)
    return _best(attempts, held_out.weight[small.held.vertex])


def _options(
    kept: Samples, network: Network, root: Root, seed: int, dead_sensor: bool
) -> list[tuple[Design, Standardiser]]:
    """A profile's errors differ between vertices, and may cost more than it gives: so plain is tried too."""
    rooted = root.forward(kept)
    starts = []
    for profiles in dict.fromkeys([(), find_profiles(rooted, network)]):
        standardiser = Standardiser.fit(kept, network, root, profiles)
        scores = standardiser.chain.forward(kept)
        starts.append(
            (
                standardiser,
                scores,
                Patches(scores, vertex_kernels(network, scores), np.random.default_rng(seed)),
            )
        )
    # A period that was found in the data may be that of an oscillator, which this quick fit lacks. A dead
    # sensor's profile comes from other cycles than its neighbours' do, which blurs a close link between them.
    if len(starts) > 1 and network.metadata.time_unit and not dead_sensor:
        plain, profiled = in_threads(lambda start: _quick_loss(*start), starts)
        starts = starts[1:] if profiled < plain - _CLEAR_GAIN else starts
    priors = in_threads(lambda start: candidates(*start[1:], network.n), starts)
    return [
        (Design(tuple(one.layers.cycle for one in standardiser.profiles), prior), standardiser)
        for (standardiser, _, _), own in zip(starts, priors, strict=True)
        for prior in own
    ]


def _quick_loss(standardiser: Standardiser, scores: Samples, patches: Patches) -> float:
    """The patches' negative log likelihood for each sample, in the data's units."""
    prior = patches.fit([Term(1 / patches.gap, 2), Term(1 / (30 * patches.gap))])
    return prior.loss + np.log(standardiser.scaling.scale[scores.vertex[patches.rows]]).mean()


def _graph_model(
    design: Design, standardiser: Standardiser, fold: Fold, network: Network, unit: Floats, whole: bool
) -> Attempt:
    """Refine the weights by the exact likelihood. That takes more steps on the `whole` of the data."""
    scores = standardiser.chain.forward(fold.kept)
    graph_model = GraphModel.start(
        design.prior, vertex_kernels(network, scores), standardiser.scaling.scale, network.variable
    )
    model = Model(Dynamics(design.prior.terms), np.zeros(1), (graph_model.parameters,))
    attempt = Attempt(Member(standardiser, model, model.parameters[0], math.inf), fold, scores, unit, design)
    for _ in range(4 if whole and not design.refined else 2):
        graph_model = graph_model.with_better_weights(attempt.posterior.of_scores.smoother().score())
        attempt = attempt.with_parameters(graph_model.parameters)
    generic = attempt.parameters
    noise = float(np.median(generic.noise))
    design = Design(design.cycles, replace(design.prior, weights=graph_model.weights, noise=noise), True)
    return replace(attempt, member=replace(attempt.member, generic=generic), design=design)


def _best(attempts: list[Attempt], weight: Floats) -> Attempt:
    """By the held-out samples, each of which has this weight."""
    if len(attempts) == 1:
        return attempts[0]
    freed = in_threads(lambda one: one.unstructured_step(one.parameters, STRENGTHS[0]).errors, attempts)
    best = attempts[int(np.argmin([weight @ errors for errors in freed]))]
    if len(weight) >= _ENOUGH_TO_RANK:
        return best
    # These few errors would rank time scales by chance. The likelihood has all the kept samples to go on.
    alike = [one for one in attempts if one.design.cycles == best.design.cycles]
    return max(alike, key=lambda one: one.posterior.of_scores.smoother().log_likelihood)
