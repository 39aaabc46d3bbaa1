"""A model in the making, beside the held-out samples that judge it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bench.methods.kernel.learned.model import Conditioned, Parameters
from bench.methods.kernel.learned.posterior import Member, MemberPosterior
from bench.methods.kernel.learned.prior import Prior
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.methods.kernel.learned.updates import improve_unstructured
from bench.parallel import cached_property
from bench.samples import Floats, Samples, concatenate
from bench.tuning.holdout import Fold
from bench.tuning.periods import Cycle
from bench.tuning.subsets import time_windows

#: The shrinkage toward the graph's model, in pseudo-observations, is eased until that stops helping.
STRENGTHS = (100.0, 50.0, 12.0, 4.0)


@dataclass(frozen=True)
class Design:
    """The choices that all parts of a large graph share."""

    cycles: tuple[Cycle, ...]
    prior: Prior
    #: Whether the prior's weights come from the exact likelihood of a part, and so need few more steps.
    refined: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """A member, with its posterior on the kept samples of a fold and its errors on the others."""

    member: Member
    fold: Fold
    #: The kept samples, standardised.
    scores: Samples
    #: What an error at each vertex is measured in.
    unit: Floats
    design: Design

    @property
    def parameters(self) -> Parameters:
        return self.member.model.parameters[0]

    @cached_property
    def posterior(self) -> MemberPosterior:
        return MemberPosterior(
            self.member, Conditioned(self.member.model, self.scores, single_precision=True)
        )

    @cached_property
    def errors(self) -> Floats:
        """Absolute ones, since a few large errors would decide a comparison of squares."""
        held = self.fold.held
        estimate = self.posterior.prediction(held.vertex, held.time, False).mean
        return np.abs(estimate - held.value) / self.unit[held.vertex]

    @property
    def loss(self) -> float:
        return float(self.errors.mean())

    def on(self, fold: Fold, standardiser: Standardiser | None = None) -> "Attempt":
        member = replace(self.member, standardiser=standardiser or self.member.standardiser)
        return replace(self, member=member, fold=fold, scores=member.standardiser.chain.forward(fold.kept))

    def with_parameters(self, parameters: Parameters, strength: float = math.inf) -> "Attempt":
        model = replace(self.member.model, parameters=(parameters,))
        return replace(self, member=replace(self.member, model=model, strength=strength))

    def unstructured_step(self, target: Parameters, strength: float, stride: float = 1.0) -> "Attempt":
        found = self.posterior.of_scores.smoother().score()
        return self.with_parameters(
            improve_unstructured(self.parameters, target, strength, found, stride), strength
        )


def affordable(fold: Fold, states: int, work: float, n: int) -> Fold:
    """The fold itself, or as much of it, in a few windows, as one pass of the filter may take.

    That pass costs samples x states^2, which is the unit of `work`. A limit in seconds would not repeat.
    """
    # Below about 200 states, the cost of a sample is overhead.
    most = max(int(work / (states**2 + 200**2)), 70 * n)
    if len(fold.kept) + len(fold.held) <= most:
        return fold
    every = concatenate([fold.kept, fold.held])
    rows = time_windows(every.with_values(np.arange(len(every))), most).value.astype(np.int64)
    kept, held = every[rows[rows < len(fold.kept)]], every[rows[rows >= len(fold.kept)]]
    return Fold(kept, held) if len(kept) and len(held) else fold
