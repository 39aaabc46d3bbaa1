"""Learned models, conditioned on samples: their mean, and how sure they are of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench.methods.kernel.learned.model import Conditioned, Model, Parameters
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.prediction import Prediction, average
from bench.samples import Floats, Ints, Samples
from bench.tuning.calibration import Errors
from bench.tuning.windows import TimeWindows

#: Two times are as good as independent from this many of the slowest time scale apart.
_INDEPENDENT = 50


@dataclass(frozen=True, eq=False)
class Member:
    """One of the models whose posteriors are averaged."""

    standardiser: Standardiser
    model: Model
    #: What the graph and the distances alone say: all that the model knows of a vertex that had no samples.
    generic: Parameters
    #: The pseudo-observations with which the covariance was shrunk toward the graph model.
    strength: float

    def forgetful(self) -> "Member":
        return replace(self, model=Model(self.model.dynamics, np.zeros(1), (self.generic,)))


@dataclass(frozen=True, eq=False)
class MemberPosterior:
    member: Member
    of_scores: Conditioned
    #: From a time to the one that the scores are placed at.
    clock: Callable[[Floats], Floats] = np.asarray

    @classmethod
    def given(cls, member: Member, ordered: Samples, *, single_precision: bool) -> "MemberPosterior":
        scores = member.standardiser.chain.forward(ordered)
        return cls(member, Conditioned(member.model, scores, single_precision=single_precision))

    @classmethod
    def isolated(cls, member: Member, ordered: Samples, windows: TimeWindows) -> "MemberPosterior":
        """No window sees another. Far apart they are independent, so one pass of the filter serves all."""
        slowest = min(term.rate for term in member.model.dynamics.terms)
        clock = partial(windows.apart, distance=_INDEPENDENT / slowest)
        scores = Samples(
            ordered.vertex, clock(ordered.time), member.standardiser.chain.forward(ordered).value
        )
        return cls(member, Conditioned(member.model, scores, single_precision=True), clock)

    def prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        """In the data's units, and not calibrated."""
        at = self.clock(time)
        mean, variance = self.of_scores.moments(vertex, at, with_variance)
        scores = Prediction.without_variance(mean)
        if with_variance:
            scores = Prediction(mean, variance, self.member.model.noise(vertex, at))
        return self.member.standardiser.chain.inverse(vertex, time, scores)


def mean_prediction(
    posteriors: Sequence[MemberPosterior], vertex: Ints, time: Floats, with_variance: bool
) -> Prediction:
    return average([one.prediction(vertex, time, with_variance) for one in posteriors])


def held_out_errors(posteriors: Sequence[MemberPosterior], held: Samples) -> Errors:
    return Errors.of(mean_prediction(posteriors, held.vertex, held.time, True), held.value)
