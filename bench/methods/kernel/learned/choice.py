"""Which cycles and time scales to model: each candidate is fitted quickly, and the best go on."""

import math
from collections.abc import Callable, Sequence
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
#: On more samples than this, a second set of time scales would double a long wait.
_MOST_TO_COMPARE = 80_000
#: Samples per vertex below which a gain for each vertex would only fit noise.
_ENOUGH_PER_VERTEX = 20
#: A candidate is averaged with the best unless it is worse by this many standard errors, or this many nats.
_CLEARLY_WORSE, _LESS_LIKELY = 3.0, 10.0
#: With fewer held-out samples than this, the likelihood ranks candidates more steadily than their errors do.
_ENOUGH_TO_RANK = 1000
#: A profile that adds this much to the log likelihood of a sample, even on short patches, needs no rival.
_CLEAR_GAIN = 0.06
#: A dead sensor's profile comes from other cycles than its neighbours' do, which blurs a close link between
#: them. So plain is then always tried, and within this factor on the error both are averaged.
_NEAR_RIVAL = 1.15


def choose(
    split: Fold,
    held_out: HoldOut,
    network: Network,
    root: Root,
    seed: int,
    designs: Sequence[Design],
    report: Callable[[float], object],
) -> list[Attempt]:
    """The best first. Given `designs`, it fits each of them and looks for no others."""
    n, n_samples, dead_sensor = network.n, len(held_out.samples), held_out.has_dead_sensor
    options = _options(split.kept, network, root, seed, designs, dead_sensor)
    report(3.0)
    states = n * max(Dynamics(design.prior.terms).size for design, _ in options)
    small, unit = affordable(split, states, _TRIAL_WORK, n), error_units(split.kept, network)
    if len(small.held) < _ENOUGH_TO_COMPARE and not designs:
        options = [
            option
            for i, option in enumerate(options)
            if not i or option[0].cycles != options[i - 1][0].cycles
        ]
    attempts = [_graph_model(*option, small, network, unit, small is split) for option in options]
    chosen = (
        range(len(attempts))
        if designs
        else _worth_averaging(
            attempts,
            held_out.weight[small.held.vertex],
            dead_sensor,
            small is split and n_samples <= _MOST_TO_COMPARE,
        )
    )
    report(2.0)
    return [attempts[i] for i in chosen]


def _options(
    kept: Samples, network: Network, root: Root, seed: int, designs: Sequence[Design], dead_sensor: bool
) -> list[tuple[Design, Standardiser]]:
    """A profile's errors differ between vertices, and may cost more than it gives: so plain is tried too."""
    rooted = root.forward(kept)
    if designs:
        found = [fit_profiles(rooted, network, [(cycle, None) for cycle in one.cycles]) for one in designs]
        return [
            (design, Standardiser.fit(kept, network, root, profiles))
            for design, profiles in zip(designs, found, strict=True)
        ]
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
    # A period that was found in the data may be that of an oscillator, which this quick fit lacks.
    if len(starts) > 1 and network.metadata.time_unit and not dead_sensor:
        plain, profiled = (
            patches.fit([Term(1 / patches.gap, 2), Term(1 / (30 * patches.gap))]).loss
            + np.log(standardiser.scaling.scale[kept.vertex[patches.rows]]).mean()
            for standardiser, _, patches in starts
        )
        starts = starts[1:] if profiled < plain - _CLEAR_GAIN else starts
    return [
        (Design(tuple(one.layers.cycle for one in standardiser.profiles), prior), standardiser)
        for standardiser, scores, patches in starts
        for prior in candidates(scores, patches, network.n)[: None if len(kept) <= _MOST_TO_COMPARE else 1]
    ]


def _graph_model(
    design: Design, standardiser: Standardiser, fold: Fold, network: Network, unit: Floats, whole: bool
) -> Attempt:
    """Refine the weights by the exact likelihood; and each vertex's level and gains, if the fold is the
    `whole` of the data and not a window that may be unlike the rest."""
    scores = standardiser.chain.forward(fold.kept)
    graph_model = GraphModel.start(
        design.prior, vertex_kernels(network, scores), standardiser.scaling.scale, network.variable
    )
    model = Model(Dynamics(design.prior.terms), np.zeros(1), (graph_model.parameters,))
    attempt = Attempt(Member(standardiser, model, model.parameters[0], math.inf), fold, scores, unit, design)
    for step in range(4 if whole and not design.refined else 2):
        improved = graph_model.improved(attempt.posterior.of_scores.smoother().score())
        enough = len(fold.kept) >= _ENOUGH_PER_VERTEX * network.n
        graph_model = improved if whole and enough else replace(improved, gain=graph_model.gain)
        if whole and step == 0:
            attempt = attempt.on(fold, attempt.relevelled(network))
        attempt = attempt.with_parameters(graph_model.parameters)
    generic = replace(graph_model, gain=np.ones_like(graph_model.gain)).parameters
    noise = float(np.median(generic.noise))
    design = Design(design.cycles, replace(design.prior, weights=graph_model.weights, noise=noise), True)
    return replace(attempt, member=replace(attempt.member, generic=generic), design=design)


def _worth_averaging(attempts: list[Attempt], weight: Floats, dead_sensor: bool, cheap: bool) -> list[int]:
    """The best candidate; and where they are cheap, those that one fold cannot tell from it."""
    if len(attempts) == 1:
        return [0]
    errors = [weight * one.unstructured_step(one.parameters, STRENGTHS[0]).errors for one in attempts]
    best = int(np.argmin([error.mean() for error in errors]))
    profiled = [bool(one.member.standardiser.profiles) for one in attempts]
    alike = [i for i in range(len(attempts)) if profiled[i] == profiled[best]]
    if len(errors[best]) < _ENOUGH_TO_RANK:
        # These few errors would rank time scales by chance. The likelihood has all the kept samples to go on.
        likelihood = {i: attempts[i].posterior.of_scores.smoother().log_likelihood for i in alike}
        best = max(alike, key=likelihood.__getitem__)
        close = [i for i in alike if likelihood[i] > likelihood[best] - _LESS_LIKELY]
    else:
        excess = {i: errors[i] - errors[best] for i in alike}
        close = [i for i, d in excess.items() if d.mean() <= _CLEARLY_WORSE * d.std() / math.sqrt(len(d))]
    close = [i for i in close if i != best]
    if dead_sensor and (others := [i for i in range(len(attempts)) if i not in alike]):
        rival = min(others, key=lambda i: errors[i].mean())
        close = [rival] if errors[rival].mean() < _NEAR_RIVAL * errors[best].mean() else close
    return [best, *(close[:2] if cheap else [])]
