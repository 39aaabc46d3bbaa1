"""What joint draws need of the learned model: how its errors go together, and a copy that saw less."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bench.methods.kernel.learned.part import FittedPart, Part
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.methods.kernel.learned.training import learning_hold_out
from bench.nearest import lies_among
from bench.network import Network
from bench.samples import Floats, Ints, Samples
from bench.solvers.simulation import posterior_errors
from bench.tuning.calibration import Errors, calibrate


def drawn_errors(fitted: FittedPart, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
    """(Q, count) joint draws of a reading less its estimate, in the scores of the part's best model."""
    posterior = fitted.posteriors[0]
    model, scaling = posterior.member.model, posterior.member.standardiser.scaling
    errors = np.sqrt(model.noise(vertex, time))[:, None] * rng.standard_normal((len(vertex), count))
    for anchor, rows, share in model.shares(time):
        own = posterior_errors(posterior.of_scores.smoother(anchor), vertex[rows], time[rows], count, rng)
        errors[rows] += np.sqrt(share)[:, None] * own
    if scaling.level_variance is not None:  # A level that had to be guessed is wrong at all times alike.
        doubt = np.sqrt(scaling.level_variance) / scaling.scale
        errors += (doubt[:, None] * rng.standard_normal((len(doubt), count)))[vertex]
    return errors


def part_without(part: Part, network: Network, hidden: Samples) -> Part:
    """With levels and profiles that owe nothing to the `hidden` samples. Both number the part's vertices."""
    train = part.train
    rest = train[~lies_among(train, hidden)]
    if len(rest) in (0, len(train)):
        return part
    members = []
    for member in part.learned.members:
        old, new = member.standardiser, member.standardiser.with_profiles_from(rest, network)
        before = Standardiser.fit(train, network, old.root, old.profiles).scaling
        after = Standardiser.fit(rest, network, old.root, new.profiles).scaling
        scaling = replace(old.scaling, level=old.scaling.level + after.level - before.level)
        members.append(replace(member, standardiser=replace(new, scaling=scaling)))
    return replace(part, train=rest, learned=replace(part.learned, members=tuple(members)))


def optimism(part: Part, network: Network, seed: int) -> float:
    """How many times its errors have shrunk on the fold that calibrated it, since it learned from that too.

    It is infinite where that cannot be told.
    """
    folds = learning_hold_out(part.train, network.n, seed).folds
    if not folds or math.isnan(part.learned.variance_factor):
        return math.inf
    kept, held = folds[0].kept.sorted(), folds[0].held
    held = held[np.isin(held.vertex, kept.vertex)]
    fitted = FittedPart(part_without(part, network, held), network, kept, seed)
    errors = Errors.of(fitted.prediction(held.vertex, held.time, True), held.value)
    return max(calibrate(lambda one: one, [errors]) ** -0.5, 1.0) if errors.error.any() else 1.0
