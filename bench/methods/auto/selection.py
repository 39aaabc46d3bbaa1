"""Try some members on held-out samples, weigh them, teach a second stage, and have them learn again."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from bench.errors import ConvergenceError, UnsupportedError
from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.methods.auto.blend import Blend, Evidence, Special, blend_rows, fit_factors, fit_weights
from bench.methods.auto.comparison import Ask, Comparison, Makers, Round, compare, side_by_side
from bench.methods.auto.mixture import Answers, Mixture, with_blend
from bench.methods.auto.second_stage import SecondStage
from bench.methods.auto.teaching import can_be_judged, teach
from bench.methods.auto.validation import HeldOutSamples, Validation, shortest_long_gap, takes_little
from bench.methods.base import retune
from bench.network import Network
from bench.samples import Floats, Ints, Places, Samples
from bench.transforms.scaling import Scaling, error_units
from bench.tuning.error_curve import ErrorCurve
from bench.tuning.folds import teaching_folds
from bench.tuning.holdout import Fold, HoldOut
from bench.tuning.windows import TimeWindows, learns_in_fit

#: Members that have learned from all but this share of the samples would gain too little by learning again.
_NOT_MISSED = 0.07


@dataclass(frozen=True, eq=False)
class Selection:
    """All that tuning gives an ensemble."""

    #: The anchor comes first.
    members: dict[str, Imputer]
    blend: Blend
    #: (N,) what each vertex's errors are measured in.
    unit: Floats
    details: dict[str, Any] = field(default_factory=dict)
    stage: SecondStage | None = None
    error_curve: ErrorCurve | None = None

    def named_weights(self, rows: Ints) -> dict[str, float]:
        """The mean over these rows of the blend, for the members that have a weight in any row."""
        weights = zip(self.members, self.blend.weights[rows].mean(axis=0).round(3).tolist(), strict=True)
        return dict(compress(weights, self.blend.in_use))


@dataclass(frozen=True, eq=False)
class Selector:
    #: The samples are in time order, and the network has the graph that goes with all of them.
    train: Samples
    network: Network
    #: The gaps to fill, if they are known; and the graph that goes with a part of the samples.
    asked: Places | None
    graph_of: Callable[[Samples], Adjacency]
    seed: int
    ask: Ask
    #: The member that is the anchor, if it can serve; and those that are kept even with no weight.
    anchor: str
    spares: tuple[str, ...]
    #: How many examples a second stage may learn from, after these weights.
    stage_examples: Callable[[dict[str, float]], int]

    @cached_property
    def _unit(self) -> Floats:
        return error_units(self.train, self.network)

    def first(self, makers: Makers) -> Selection:
        """The first member alone, for samples that are too few to hold any out."""
        name, rows = next(iter(makers)), self.network.metadata.variables(1).max() + 1 + len(Special)
        members = {name: makers[name]().tune(self.train, self.network.adjacency)}
        blend = Blend(np.ones((rows, 1)), np.ones(rows))
        return Selection(members, blend, self._unit, {"weights": {name: 1.0}})

    def best(self, makers: Makers, hold_out: HoldOut) -> tuple[Selection, Validation | None]:
        """With its errors in gaps, unless only silent vertices were held out."""
        train, windows = self.train, TimeWindows.of(self.train, self.network.metadata)
        rounds = [Round.of(fold, self.graph_of(fold.kept), windows) for fold in hold_out.folds]
        held = HeldOutSamples.of([Fold(one.kept, one.held) for one in rounds])
        is_mild = takes_little(hold_out, held)
        found = compare(makers, rounds, self.ask, train if is_mild else None)
        has_long_gaps = hold_out.has_dead_sensor and windows is None
        long_gap = shortest_long_gap(held, train) if has_long_gaps else math.inf
        evidence = self._evidence(found, held, hold_out, long_gap)
        chosen, used = self._weighed(found, evidence, long_gap)
        means = np.column_stack([found.predictions[i].mean for i in used])
        estimates = with_blend(means, chosen.blend.weights[evidence.row])
        error = estimates[:, 0] - held.samples.value

        # Several rounds mean a few long outages, from which nothing fine can be learned.
        if len(rounds) == 1 and (taught := self._taught(chosen, rounds[0], estimates, evidence)):
            chosen, error = replace(chosen, stage=taught[0]), error + taught[1]

        evidence = replace(evidence, variances=evidence.variances[:, used])
        factor = fit_factors(evidence, chosen.blend.weights, error / self._unit[held.samples.vertex])
        chosen = replace(chosen, blend=replace(chosen.blend, factor=factor))
        chosen, validation = self._described(chosen, found, held, evidence, error)

        if not is_mild or hold_out.masks[0].sum() > _NOT_MISSED * len(train):
            self._learn_again(chosen)
        return chosen, validation

    def _evidence(
        self, found: Comparison, held: HeldOutSamples, hold_out: HoldOut, long_gap: float
    ) -> Evidence:
        vertex, silent = held.samples.vertex, held.silent & learns_in_fit(self.network.metadata)
        special = {Special.SILENT: silent, Special.DEAD_SENSOR: held.span > long_gap}
        row, unit = blend_rows(self._variable, vertex, special), self._unit[vertex, None]
        errors = np.column_stack([one.mean - held.samples.value for one in found.predictions])
        variances = np.column_stack([one.variance for one in found.predictions])
        return Evidence(
            errors / unit, variances / unit**2, hold_out.weight[vertex], row, held.gap, held.samples.time
        )

    @property
    def _variable(self) -> Ints:
        return self.network.metadata.variables(self.network.n)

    def _weighed(self, found: Comparison, evidence: Evidence, long_gap: float) -> tuple[Selection, list[int]]:
        """The members that earn any weight, and which of those that were found they are."""
        names, best = list(found.members), int(np.argmin(np.abs(evidence.errors).mean(axis=0)))
        anchor = names.index(self.anchor) if self.anchor in names else best
        weights = fit_weights(evidence, int(self._variable.max()) + 1, anchor, self.network.metadata.loss)
        is_kept = weights.any(axis=0) | np.isin(names, self.spares)
        used = [anchor, *(i for i in np.flatnonzero(is_kept).tolist() if i != anchor)]
        members = {names[i]: found.members[names[i]] for i in used}
        return Selection(members, Blend(weights[:, used], np.ones(len(weights)), long_gap), self._unit), used

    def _taught(
        self, chosen: Selection, judged: Round, estimates: Floats, evidence: Evidence
    ) -> tuple[SecondStage, Floats] | None:
        """A second stage, if one holds up, and what it adds to the held-out samples' estimates."""
        count = self.stage_examples(chosen.named_weights(evidence.row))
        if not count or not can_be_judged(evidence, self.network):
            return None
        network = replace(self.network, adjacency=judged.graph)
        folds = teaching_folds(self.train, network.n, self.seed, count, self.asked)
        answer = partial(self._answer, chosen, network)
        return teach(judged, estimates, evidence, folds, answer, network, self._unit, self.seed)

    def _answer(self, chosen: Selection, network: Network, fold: Fold) -> Answers:
        mixture = Mixture.fit(list(chosen.members.values()), chosen.blend, fold.kept.sorted(), network)
        return mixture.answers(self.ask, fold.held.vertex, fold.held.time, False)

    def _described(
        self, chosen: Selection, found: Comparison, held: HeldOutSamples, evidence: Evidence, error: Floats
    ) -> tuple[Selection, Validation | None]:
        """With the errors to expect. A silent vertex's would swamp those in gaps, which most tables have."""
        vertex, silent = held.samples.vertex, held.silent & learns_in_fit(self.network.metadata)
        shown, scale = np.flatnonzero(~silent | silent.all()), Scaling.fit(self.train, self.network).scale
        each: dict[str, Floats] = {
            name: one.mean - held.samples.value
            for name, one in zip(found.members, found.predictions, strict=True)
        }
        if len(each) + len(found.skipped) > 1:
            each |= {"auto": error}
        validation = Validation(vertex, error, evidence.importance, held.samples.value, held.gap)[shown]
        scored = {name: replace(validation, error=one[shown]) for name, one in each.items()}
        curve = None
        if len(varied := shown[scale[vertex[shown]] > 0]):
            score = error[varied] / scale[vertex[varied]]
            curve = ErrorCurve.fit(vertex[varied], held.distance[varied], score, len(scale))
        details = {
            "weights": chosen.named_weights(evidence.row[shown]),
            "second_stage": chosen.stage is not None,
            "held_out": len(shown),
            "validation": {name: {"mae": one.mae, "rmse": one.rmse} for name, one in scored.items()},
            "skipped": found.skipped,
            "reused_seconds": _reused_seconds(found.members),
        }
        return replace(chosen, details=details, error_curve=curve), None if silent.all() else validation

    def _learn_again(self, chosen: Selection) -> None:
        in_use = dict(enumerate(compress(chosen.members.values(), chosen.blend.in_use)))

        def learn(i: int) -> None:
            # Any but the anchor may fail, and will then stand down in `fit`.
            with suppress(UnsupportedError, ConvergenceError) if i else nullcontext():
                retune(in_use[i], self.train, self.network.adjacency)

        side_by_side(learn, in_use, self.train)
        chosen.details["reused_seconds"] += _reused_seconds(chosen.members)


def _reused_seconds(members: dict[str, Imputer]) -> float:
    return sum(one.details().get("reused_seconds", 0.0) for one in members.values())
