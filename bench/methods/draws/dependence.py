"""How a pool's errors go together: as the posterior says, unless held-out gaps show otherwise.

The posterior gives each place a normal score, and `Marginals` turn scores into readings: a Gaussian copula.
A skewed marginal weakens a correlation, and a model may miss errors that persist through an outage. So the
scores are made smoother or rougher until the draws are as rough as held-out readings, and then more or less
alike throughout a gap until the sums over held-out gaps fall where the draws say that they should.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from bench.arrays import group_means
from bench.methods.draws.cells import Cells
from bench.methods.draws.chance import independent_count, trust
from bench.methods.draws.marginals import Marginals
from bench.samples import Bools, Floats, Ints

#: The settings that are tried, outward from none, to raise a correlation and to lower it.
_SMOOTHINGS = ((0.08, 0.25, 1.0, 4.0), (-0.1, -0.25))
_PERSISTENCES = ((0.01, 0.04, 0.12, 0.35, 1.0), (-0.3, -0.6))
#: A setting moves only for a fault beyond chance by this many variances. An interval on a sum that is too
#: narrow does more harm than one that is too wide, so the second is for that.
_EVIDENCE, _EVIDENCE_TO_WIDEN = 3.0, 1.0
#: Places further apart than this many sampling intervals are not next to each other.
_ADJACENT = 1.5
#: The most of a score's variance that may stand for the doubt in its series' level.
_MOST_DOUBT = 0.2


@dataclass(frozen=True)
class Dependence:
    #: The weight on the scores just before and after. More than a half is given in several passes.
    smoothing: float = 0.0
    #: If positive, the variance that a gap's mean score gains. If negative, the share of it that it loses.
    persistence: float = 0.0
    #: The share of the variance that all places of a series have in common: its level is only estimated.
    doubt: float = 0.0

    @classmethod
    def fit(cls, held: Cells, marginals: Marginals, scores: Floats, pace: Floats, rng: Generator) -> Self:
        """`scores` are the posterior's (draws, cells) ones, and `pace` is each series' sampling interval."""
        follows = _follows(held, pace)
        if not follows.any():
            return cls()
        # A gap counts by what it adds to the doubt in its series' total. One of a single cell tells nothing.
        starts, usual_std = _runs(held.gap)[0], group_means(held.vertex, held.std, len(pace))[held.vertex]
        weight = np.add.reduceat(follows * held.std / usual_std, starts)
        ties, sums = rng.random(len(starts)), np.add.reduceat(held.truth, starts)
        pairs = np.flatnonzero(follows)

        def roughness(values: Floats) -> Floats:
            """The root keeps a few large steps from deciding. What is mostly dry is judged by its spells."""
            if marginals.dry.mean() > 0.5:
                return np.diff(values > marginals.floor)[..., pairs - 1].astype(float)
            return np.sqrt(np.abs(values[..., pairs] - values[..., pairs - 1]) / held.std[pairs])

        def too_rough(smoothing: float) -> Floats:
            drawn = marginals.at(cls(smoothing).applied(scores, held, pace, rng))
            return roughness(drawn).mean(axis=0) - roughness(held.truth)

        def too_narrow(persistence: float) -> float:
            """The mean squared normal score of a true sum among the drawn ones, less what it should be."""
            drawn = marginals.at(cls(smoothing, persistence).applied(scores, held, pace, rng))
            above = (sums - np.add.reduceat(drawn, starts, axis=1)) / np.add.reduceat(held.std, starts)
            rank = np.sum(above > 1e-9, axis=0) + ties * (np.sum(np.abs(above) <= 1e-9, axis=0) + 1)
            return float(np.average(ndtri(rank / (len(scores) + 1)) ** 2, weights=weight)) - 1

        fault = too_rough(0.0)
        chance = _EVIDENCE * fault.var() / independent_count(fault - fault.mean(), held.gap[pairs])
        smoothing = _mended(lambda one: too_rough(one).mean(), fault.mean(), chance, _SMOOTHINGS)

        narrow, variance = too_narrow(0.0), 2 * np.sum(weight**2) / weight.sum() ** 2
        chance = variance * (_EVIDENCE_TO_WIDEN if narrow > 0 else _EVIDENCE)
        persistence = _mended(too_narrow, narrow, chance, _PERSISTENCES)

        error = (held.truth - marginals.mean()) / held.std
        doubt = len(np.unique(held.vertex)) / independent_count(error, held.gap)
        return cls(smoothing, persistence, min(doubt, _MOST_DOUBT))

    def applied(self, scores: Floats, cells: Cells, pace: Floats, rng: Generator) -> Floats:
        """To the (draws, cells) scores of the posterior."""
        for _ in range(passes := math.ceil(2 * abs(self.smoothing))):
            weight, plain = self.smoothing / passes * _follows(cells, pace)[1:], scores
            scores = plain.copy()
            scores[:, 1:] += weight * plain[:, :-1]
            scores[:, :-1] += weight * plain[:, 1:]
            scores = standardised(scores)
        if self.persistence:
            starts, lengths = _runs(cells.gap)
            means = np.add.reduceat(scores, starts, axis=1) / lengths
            variance = np.mean(means**2, axis=0) if self.persistence > 0 else 1.0
            growth = np.sqrt(1 + self.persistence / variance) - 1
            scores = standardised(scores + np.repeat(growth * means, lengths, axis=1))
        if self.doubt:
            series, which = np.unique(cells.vertex, return_inverse=True)
            common = rng.standard_normal((len(scores), len(series)))[:, which]
            scores = np.sqrt(1 - self.doubt) * scores + np.sqrt(self.doubt) * common
        return scores


def standardised(errors: Floats) -> Floats:
    """(draws, places) errors of mean 0, each place's in its own root mean square."""
    return errors / np.sqrt(np.mean(errors**2, axis=0) + 1e-300)


def _follows(cells: Cells, pace: Floats) -> Bools:
    """Whether each cell comes next after the one before it, in the same gap."""
    near = np.diff(cells.time, prepend=0.0) <= _ADJACENT * pace[cells.vertex]
    return near & (np.diff(cells.gap, prepend=-1) == 0)


def _runs(gap: Ints) -> tuple[Ints, Ints]:
    """Each gap's first cell, and its number of cells."""
    starts = np.flatnonzero(np.diff(gap, prepend=-1))
    return starts, np.diff(starts, append=len(gap))


def _mended(
    fault_of: Callable[[float], float], fault: float, chance: float, settings: tuple[Sequence[float], ...]
) -> float:
    """The setting that takes off as much of a `fault` as is beyond `chance`. A larger one lowers it."""
    aim = fault * (1 - trust(fault**2, chance))
    last, left = 0.0, fault - aim
    for setting in settings[int(fault < 0)] if left else ():
        now = fault_of(setting) - aim
        if now * left <= 0:
            return float(last + (setting - last) * left / (left - now))
        if abs(now) >= abs(left):  # The fault has another cause.
            break
        last, left = setting, now
    return last
