"""Learned models, conditioned on samples: their mean, and how sure they are of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench.methods.kernel.learned.model import Conditioned, Model, Parameters
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.samples import Floats, Ints, Samples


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
    def given(cls, member: Member, ordered: Samples, *, rough: bool = False) -> "MemberPosterior":
        return cls(member, Conditioned(member.model, member.standardiser.standardise(ordered), rough=rough))

    @classmethod
    def isolated(cls, member: Member, ordered: Samples, window: float) -> "MemberPosterior":
        """No window sees another. Far apart they are independent, so one pass of the filter serves all."""
        apart = window * np.ceil(50 / min(term.rate for term in member.model.dynamics.terms) / window)

        def clock(time: Floats) -> Floats:
            return time + apart * np.floor((time - ordered.time[0]) / window + 1e-6)

        scores = Samples(ordered.vertex, clock(ordered.time), member.standardiser.standardise(ordered).value)
        return cls(member, Conditioned(member.model, scores, rough=True), clock)

    def moments(self, vertex: Ints, time: Floats, with_variance: bool) -> Floats:
        """(3, Q): the mean, the signal's variance and the noise's, in the data's units and not calibrated."""
        standardiser, at, moments = self.member.standardiser, self.clock(time), np.zeros((3, len(vertex)))
        moments[0], slope = standardiser.restore(vertex, time, self.of_scores.mean(vertex, at))
        if with_variance:
            of_level = (standardiser.level_variance / standardiser.scale**2)[vertex]
            moments[1:] = slope**2 * [
                self.of_scores.variance(vertex, at) + of_level,
                self.member.model.noise(vertex, at),
            ]
        return moments


def average(posteriors: Sequence[MemberPosterior], vertex: Ints, time: Floats, with_variance: bool) -> Floats:
    return np.mean([one.moments(vertex, time, with_variance) for one in posteriors], axis=0)
