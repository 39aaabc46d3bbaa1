"""One series as a function of its inputs: a ridge, boosted trees and a perceptron, cross-fitted in time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bench.arrays import batches, group_means, groups
from bench.metadata import SQUARED
from bench.methods.drivers.carry import Carry
from bench.methods.drivers.inputs import Inputs
from bench.methods.drivers.memory import Record
from bench.methods.drivers.perceptron import Perceptron
from bench.methods.forest import Forest, Growth
from bench.parallel import in_threads
from bench.prediction import Prediction
from bench.samples import Floats, Ints
from bench.tuning.calibration import Errors, calibrate
from bench.tuning.losses import cost
from bench.tuning.stacking import convex_weights

N_FOLDS = 4
_RIDGES = (1e-6, 1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, 1.0, 10.0)
#: Half-lives up to this share of the readings' span are always used. Longer ones must cut a ridge's loss by
#: this factor, since a mean that slow mostly tells one year from another.
_SURE_HALF_LIFE, _CLEAR_GAIN = 0.02, 1.15
_TREES = Growth(trees=100, leaves=15)
#: The share of the ridge's loss that the other learners must take off.
_LEAST_GAIN = 0.02
#: Up to this many independent errors, the network's penalty on each driver is 1.
_FULL_PENALTY_ERRORS = 150
#: The most readings to learn from, and to estimate at once. More would only take time and memory.
_MOST_LESSONS, _MOST_AT_ONCE = 30_000, 8000
#: The residuals are measured in up to this many ranges of the estimate, each of this many readings.
_MOST_RANGES, _READINGS_PER_RANGE = 8, 400
#: The share of the learners' unusual discord that is the blend's own error. Most is the worst learner's.
_DISCORD_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Learners:
    """Those of one fold. The last two are None for a series that is given a ridge alone."""

    slopes: Floats
    intercept: float
    trees: Forest | None = None
    perceptron: Perceptron | None = None

    def predict(self, inputs: Floats) -> Floats:
        """(Q, learners)."""
        others = [one.predict(inputs) for one in (self.trees, self.perceptron) if one]
        return np.column_stack([inputs @ self.slopes + self.intercept, *others])

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        trees, network = state["trees"], state["perceptron"]
        return cls(
            state["slopes"], state["intercept"], trees and Forest(**trees), network and Perceptron(**network)
        )


@dataclass(frozen=True, eq=False)
class SeriesModel:
    inputs: Inputs
    #: The times of the readings that it learned from, and the fold that left each out.
    times: Floats
    fold: Ints
    folds: list[Learners]
    weights: Floats
    #: A residual's deviation is `sizes`, interpolated at the estimate among `levels`.
    levels: Floats
    sizes: Floats
    carry: Carry
    #: The mean variance between the learners' estimates of a reading.
    usual_discord: float

    @classmethod
    def fit(
        cls,
        record: Record,
        target: int,
        inputs: Inputs,
        fold: Ints,
        nonlinear: bool,
        loss: str | None,
        seed: int,
    ) -> Self:
        """`fold` has an entry for each of the target's readings."""
        times, y = record.readings(target)
        some = lessons(len(y))
        x = inputs.at(record, times[some])[0]
        folds = _ridges(_products(x, y[some], fold[some]))[0]
        if nonlinear:
            folds = _with_nonlinear(folds, x, y[some], fold[some], inputs.source, loss or SQUARED, seed)
        estimates = np.empty((len(y), 3 if folds[0].trees else 1))
        for rows in batches(len(y), 1, _MOST_AT_ONCE):
            batch = x[rows] if len(y) == len(some) else inputs.at(record, times[rows])[0]
            for k, own in groups(fold[rows]):
                estimates[rows][own] = folds[k].predict(batch[own])
        weights = convex_weights(estimates - y[:, None], loss=loss or SQUARED)
        estimate = estimates @ weights
        levels, sizes = _residual_sizes(estimate, y - estimate)
        carry = Carry.fit(times, (y - estimate) / np.interp(estimate, levels, sizes))
        return cls(
            inputs, times, fold, folds, weights, levels, sizes, carry, float(estimates.var(axis=1).mean())
        )

    def residuals(self, record: Record, target: int) -> tuple[Floats, Floats]:
        """The times of the target's readings in this record, and their residuals, of about unit size."""
        times, y = record.readings(target)
        estimate = self._driven(record, times)[0]
        return times, (y - estimate) / np.interp(estimate, self.levels, self.sizes)

    def prediction(self, record: Record, residuals: tuple[Floats, Floats], time: Floats) -> Prediction:
        estimate, from_inputs, from_learning = self._driven(record, time)
        size = np.interp(estimate, self.levels, self.sizes)
        carried, variance = self.carry.at(*residuals, time)
        # A reading nearby shows the model's own error too.
        signal = (size**2 + from_learning) * np.maximum(variance - self.carry.noise, 0.0) + from_inputs
        return Prediction(estimate + size * carried, signal, size**2 * self.carry.noise)

    def _driven(self, record: Record, time: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean of the folds; but at a reading that was learned, the one fold that did not see it.

        Also two variances. One is due to drivers that are out. The other grows where the drivers are unlike
        any that were learned from: it is the jackknife's over the folds, and the learners' unusual discord.
        """
        parts = [self._driven_at_once(record, time[rows]) for rows in batches(len(time), 1, _MOST_AT_ONCE)]
        estimate, from_inputs, from_learning = np.hstack([np.empty((3, 0)), *parts])
        return estimate, from_inputs, from_learning

    def _driven_at_once(self, record: Record, time: Floats) -> tuple[Floats, Floats, Floats]:
        inputs, doubt = self.inputs.at(record, time, np.mean([one.slopes for one in self.folds], axis=0))
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, time)
        # Readings with times of their own were moved to the nearest moment of the record.
        is_new = np.abs(self.times[nearest] - time) > 0.501 * record.interval.min()
        each = np.full((len(self.folds), len(time), len(self.weights)), np.nan)
        for k, learners in enumerate(self.folds):
            rows = is_new | (self.fold[nearest] == k)
            each[k, rows] = learners.predict(inputs[rows])
        by_learner = np.nanmean(each, axis=0)
        jackknife = (len(self.folds) - 1) * np.nanvar(each @ self.weights, axis=0)
        discord = np.maximum(by_learner.var(axis=1) - self.usual_discord, 0.0)
        return by_learner @ self.weights, doubt, jackknife + _DISCORD_SHARE * discord

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`."""
        parts: dict[str, Any] = {
            "inputs": Inputs(**state["inputs"]),
            "carry": Carry(**state["carry"]),
            "folds": [Learners.from_state(one) for one in state["folds"]],
        }
        return cls(**state | parts)


def stretch_folds(times: Floats, gap: float) -> Ints:
    """Each reading's fold. Stretches about as long as the gaps take turns, so that they err as gaps do."""
    count = int(np.clip(np.ptp(times) / gap, 2 * N_FOLDS, 25 * N_FOLDS))
    return np.arange(len(times)) * min(count, len(times)) // len(times) % N_FOLDS


def lessons(count: int) -> Ints:
    """Which of this many readings to learn from: evenly spread, but not at the same few hours of each day."""
    if count <= _MOST_LESSONS:
        return np.arange(count)
    edges = np.arange(_MOST_LESSONS + 1) * count // _MOST_LESSONS
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def useful_half_lives(record: Record, target: int, inputs: Inputs, fold: Ints) -> Floats:
    """The first of those of the `inputs`."""
    some = lessons(len(fold))
    (times, y), fold = (part[some] for part in record.readings(target)), fold[some]
    x, sure = inputs.at(record, times)[0], int(np.sum(inputs.half_lives <= _SURE_HALF_LIFE * np.ptp(times)))
    counts = range(sure, len(inputs.half_lives) + 1)
    products, columns = (
        _products(x, y, fold),
        [np.append(inputs.columns(count), [-2, -1]) for count in counts],
    )
    losses = np.array([_ridges(products[:, used][:, :, used])[1] for used in columns])
    return inputs.half_lives[: counts[np.argmax(losses <= _CLEAR_GAIN * losses.min())]]


def _products(x: Floats, y: Floats, fold: Ints) -> Floats:
    """(folds, F + 2, F + 2): each fold's sums of the products of the inputs, a constant 1 and the target."""
    tables = (
        np.column_stack([x[own], np.ones(own.sum()), y[own]]) for own in np.equal.outer(range(N_FOLDS), fold)
    )
    return np.array([table.T @ table for table in tables])


def _ridges(products: Floats) -> tuple[list[Learners], float]:
    """One for each fold, with the penalty that does best on what the folds leave out; and their loss."""
    options, loss = [], np.zeros(len(_RIDGES))
    for own in products:
        others = products.sum(axis=0) - own
        moments = others / others[-2, -2]
        mean, level = moments[-2, :-2], moments[-2, -1]
        values, vectors = np.linalg.eigh(moments[:-2, :-2] - np.outer(mean, mean))
        along = (moments[-1, :-2] - level * mean) @ vectors
        slopes = along / np.add.outer(_RIDGES, values.clip(0)) @ vectors.T
        intercepts = level - slopes @ mean
        to_error = np.column_stack([slopes, intercepts, -np.ones(len(slopes))])
        loss += np.sum(to_error @ own * to_error, axis=1).clip(0)
        options.append([Learners(*pair) for pair in zip(slopes, intercepts.tolist(), strict=True)])
    return [one[loss.argmin()] for one in options], float(loss.min())


def _with_nonlinear(
    ridges: list[Learners], x: Floats, y: Floats, fold: Ints, source: Ints, loss: str, seed: int
) -> list[Learners]:
    """The ridges stay alone if the first fold shows that trees and a network add next to nothing."""
    penalty = _group_penalty(y - x @ ridges[0].slopes - ridges[0].intercept)

    def learned(k: int) -> Learners:
        inputs, target = x[fold != k], y[fold != k]
        trees = Forest.grow(inputs, target, loss, seed + k, _TREES)
        perceptron = Perceptron.fit(inputs, target, source, penalty, loss, np.random.default_rng(seed + k))
        return replace(ridges[k], trees=trees, perceptron=perceptron)

    first = learned(0)
    errors = first.predict(x[fold == 0]) - y[fold == 0, None]
    blended = errors @ convex_weights(errors, loss=loss)
    if cost(blended, loss).sum() > (1 - _LEAST_GAIN) * cost(errors[:, 0], loss).sum():
        return ridges
    return [first, *in_threads(learned, range(1, len(ridges)))]


def _group_penalty(residual: Floats) -> float:
    """A lasso's penalty goes as one over the root of the number of independent errors. A well has few."""
    correlation = np.clip(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300), 0.0, 0.999)
    independent = len(residual) * (1 - correlation) / (1 + correlation)
    return min(float(np.sqrt(_FULL_PENALTY_ERRORS / independent)), 1.0)


def _residual_sizes(estimate: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """A flux errs more by day than by night. The sizes are such that 90% intervals cover the residuals."""
    count = int(np.clip(len(estimate) // _READINGS_PER_RANGE, 1, _MOST_RANGES))
    label = np.argsort(np.argsort(estimate)) * count // len(estimate)
    levels, sizes = (group_means(label, one, count) for one in (estimate, np.abs(residual)))
    sizes += 0.1 * sizes.mean() + 1e-9
    factor = calibrate(lambda size: Errors(residual, size**2), [np.interp(estimate, levels, sizes)])
    return levels, sizes * max(np.sqrt(factor), 0.1)
