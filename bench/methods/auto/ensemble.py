"""Hold out, tune, weigh, and tune again. `auto` does it for several methods, and `bench.impute` for one."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from bench.errors import ConvergenceError, UnsupportedError
from bench.graphs import Adjacency
from bench.graphs.correlation import graph_from_readings
from bench.imputer import Imputer
from bench.methods.auto.blend import (
    Blend,
    Evidence,
    Special,
    blend_rows,
    fit_factors,
    fit_weights,
    is_ordinary,
)
from bench.methods.auto.comparison import Comparison, Makers, Round, compare, side_by_side
from bench.methods.auto.mixture import Answers, Mixture, with_blend
from bench.methods.auto.review import better_blend, is_another_period
from bench.methods.auto.second_stage import SecondStage
from bench.methods.auto.teaching import can_be_judged, teach
from bench.methods.auto.validation import HeldOutSamples, Validation, shortest_long_gap, summary, takes_little
from bench.methods.base import ask, retune
from bench.methods.draws.method import DrawingImputer
from bench.nearest import times_around
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.transforms.scaling import Scaling, error_units
from bench.tuning.error_curve import ErrorCurve, distance_to_readings
from bench.tuning.folds import comparison_hold_out, teaching_folds
from bench.tuning.holdout import Fold, HoldOut
from bench.tuning.windows import TimeWindows, learns_in_fit

#: With fewer samples than this, a measured error would be chance.
FEWEST_COMPARED = 10
#: In draws, as a multiple of the anchor's. The blend is no worse than that, whatever another member fears.
_MOST_VARIANCE = 2.0
#: Members that have learned from all but this share of the samples would gain too little by learning again.
_NOT_MISSED = 0.07
#: The settings that a benchmark gives a method that trains.
_TRAINING = ("trainer", "callbacks", "log_metrics", "cache_dir")


class Ensemble(DrawingImputer):
    """A weighted mean of some members, with error bars and an expected error from held-out samples.

    The first member is the anchor. It answers wherever the others could not be compared or cannot serve, and
    its error bars always count. If it gives none, they come from the size of the held-out errors.
    """

    #: The blend's errors in gaps. It is set by `tune`, if there were enough samples to hold some out.
    validation: Validation | None = None
    #: The member that is the anchor, if it can serve. Otherwise the most accurate one is.
    _anchor: str
    #: Whether whole vertices are held out too, to find the weights for silent ones.
    _weighs_silent = True
    #: The members that `tune` keeps even with no weight, since samples of another period may give them some.
    _spares: tuple[str, ...] = ()

    def __init__(self, minutes: float, loss: str | None = None) -> None:
        self._minutes, self._loss, self._tuned = minutes, loss, False
        self._stage: SecondStage | None = None
        self._members: dict[str, Imputer] = {}
        self._details: dict[str, Any] = {}
        self._error_curve: ErrorCurve | None = None
        #: Those of the samples of `tune`. None if `fit` is not to review the weights.
        self._tuning_times: Floats | None = None

    @abstractmethod
    def _makers(self, train: Samples, network: Network, n_folds: int) -> Makers:
        """The members to try. The first serves alone if the samples are too few to compare them."""

    def _stage_examples(self, train: Samples, network: Network, weights: dict[str, float]) -> int:
        """How many a second stage may learn from, after these weights. With none, there is no such stage."""
        return 0

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def training_curve(self) -> list[dict[str, float]]:
        return [point for member in self._members.values() for point in member.training_curve()]

    def summary(self) -> str:
        """What it chose, with each method's error on the held-out samples, as a table for a terminal."""
        return summary(self._details)

    @property
    def graph(self) -> Adjacency:
        """That of the last `fit`."""
        return self._mixture.network.adjacency

    def tune_to_fill(self, train: Samples, network: Network, asked: Places, draw_graph: bool) -> Adjacency:
        """`tune`, for the gaps at these places. It returns the graph, which it may draw from the readings.

        Each fold then has its own graph: neighbours chosen by held-out readings would flatter the errors.
        """
        self.metadata, self._tuned, self._tuning_times = network.metadata, True, None
        graph_of = partial(graph_from_readings, n_vertices=network.n)
        return self._choose(
            train.sorted(), self._network_of(network.adjacency), asked, graph_of if draw_graph else None
        )

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._tuning_times = np.unique(train.time)
        self._choose(train.sorted(), self._network_of(adjacency))
        self._tuned = True

    def _network_of(self, adjacency: Adjacency) -> Network:
        """With the metadata that the members are given."""
        return Network(adjacency, replace(self.metadata, loss=self._loss) if self._loss else self.metadata)

    def _choose(
        self,
        train: Samples,
        network: Network,
        asked: Places | None = None,
        graph_of: Callable[[Samples], Adjacency] | None = None,
    ) -> Adjacency:
        graph_of = graph_of or (lambda samples: network.adjacency)
        self._unit, self.validation = error_units(train, network), None
        self._error_curve = self._stage = None
        hold_out = comparison_hold_out(
            train, network.n, self.seed, self._minutes, silence=self._weighs_silent, asked=asked
        )
        folds, graph = hold_out.folds if len(train) >= FEWEST_COMPARED else [], graph_of(train)
        makers: Makers = {
            name: partial(self._made, make, network)
            for name, make in self._makers(train, network, len(folds)).items()
        }
        if not folds:
            name, rows = next(iter(makers)), self.metadata.variables(1).max() + 1 + len(Special)
            self._members = {name: makers[name]().tune(train, graph)}
            self._blend, self._details = Blend(np.ones((rows, 1)), np.ones(rows)), {"weights": {name: 1.0}}
            return graph

        windows = TimeWindows.of(train, self.metadata)
        rounds = [Round.of(fold, graph_of(fold.kept), windows) for fold in folds]
        held = HeldOutSamples.of([Fold(one.kept, one.held) for one in rounds])
        is_mild = takes_little(hold_out, held)
        found = compare(makers, rounds, self._ask, train if is_mild else None)
        has_long_gaps = hold_out.has_dead_sensor and windows is None
        long_gap = shortest_long_gap(held, train) if has_long_gaps else math.inf
        evidence = self._evidence(found, held, hold_out, long_gap)
        estimates, used = self._weigh(found, evidence, network, long_gap)
        error = estimates[:, 0] - held.samples.value

        if len(rounds) == 1:  # Several mean a few long outages, from which nothing fine can be learned.
            error = error + self._teach(train, network, asked, rounds[0], estimates, evidence)

        evidence = replace(evidence, variances=evidence.variances[:, used])
        factor = fit_factors(evidence, self._blend.weights, error / self._unit[held.samples.vertex])
        self._blend = replace(self._blend, factor=factor)
        self._record(found, held, evidence, error, Scaling.fit(train, network).scale)

        if not is_mild or len(folds[0].held) > _NOT_MISSED * len(train):
            self._learn_again(train, graph)
        return graph

    def _learn_again(self, train: Samples, graph: Adjacency) -> None:
        in_use = dict(enumerate(compress(self._members.values(), self._blend.in_use)))

        def learn(i: int) -> None:
            # Any but the anchor may fail, and will then stand down in `fit`.
            with suppress(UnsupportedError, ConvergenceError) if i else nullcontext():
                retune(in_use[i], train, graph)

        side_by_side(learn, in_use, train)
        self._details["reused_seconds"] += self._reused_seconds(self._members)

    def _evidence(
        self, found: Comparison, held: HeldOutSamples, hold_out: HoldOut, long_gap: float
    ) -> Evidence:
        vertex, silent = held.samples.vertex, held.silent & learns_in_fit(self.metadata)
        special = {Special.SILENT: silent, Special.DEAD_SENSOR: held.span > long_gap}
        row = blend_rows(self.metadata.variables(len(self._unit)), vertex, special)
        unit = self._unit[vertex, None]
        errors = np.column_stack([one.mean - held.samples.value for one in found.predictions])
        variances = np.column_stack([one.variance for one in found.predictions])
        return Evidence(
            errors / unit, variances / unit**2, hold_out.weight[vertex], row, held.gap, held.samples.time
        )

    def _weigh(
        self, found: Comparison, evidence: Evidence, network: Network, long_gap: float
    ) -> tuple[Floats, list[int]]:
        """Keep the members that earn any weight. Returns their `Answers.estimates`, and which they are."""
        names, best = list(found.members), int(np.argmin(np.abs(evidence.errors).mean(axis=0)))
        anchor = names.index(self._anchor) if self._anchor in names else best
        n_variables = int(network.metadata.variables(network.n).max()) + 1
        weights = fit_weights(evidence, n_variables, anchor, network.metadata.loss)
        is_kept = weights.any(axis=0) | (np.isin(names, self._spares) & (self._tuning_times is not None))
        used = [anchor, *(i for i in np.flatnonzero(is_kept).tolist() if i != anchor)]
        self._members = {names[i]: found.members[names[i]] for i in used}
        self._blend = Blend(weights[:, used], np.ones(len(weights)), long_gap)
        means = np.column_stack([found.predictions[i].mean for i in used])
        return with_blend(means, self._blend.weights[evidence.row]), used

    def _teach(
        self,
        train: Samples,
        network: Network,
        asked: Places | None,
        judged: Round,
        estimates: Floats,
        evidence: Evidence,
    ) -> Floats | float:
        """Set the second stage, if one holds up. Returns what it adds to the held-out samples' estimates."""
        count = self._stage_examples(train, network, self._named_weights(self._blend, evidence.row))
        if not count or not can_be_judged(evidence, network):
            return 0.0
        network = replace(network, adjacency=judged.graph)
        folds, answer = (
            teaching_folds(train, network.n, self.seed, count, asked),
            partial(self._answer, network),
        )
        taught = teach(judged, estimates, evidence, folds, answer, network, self._unit, self.seed)
        self._stage, corrections = taught or (None, 0.0)
        return corrections

    def _answer(self, network: Network, fold: Fold) -> Answers:
        mixture = Mixture.fit(list(self._members.values()), self._blend, fold.kept.sorted(), network)
        return mixture.answers(self._ask, fold.held.vertex, fold.held.time, False)

    def _record(
        self, found: Comparison, held: HeldOutSamples, evidence: Evidence, error: Floats, scale: Floats
    ) -> None:
        """The errors to expect. A silent vertex's would swamp those in gaps, which most tables have."""
        vertex, silent = held.samples.vertex, held.silent & learns_in_fit(self.metadata)
        shown, importance = np.flatnonzero(~silent | silent.all()), evidence.importance
        each: dict[str, Floats] = {
            name: one.mean - held.samples.value
            for name, one in zip(found.members, found.predictions, strict=True)
        }
        if len(each) + len(found.skipped) > 1:
            each |= {"auto": error}
        validation = Validation(vertex, error, importance, held.samples.value, held.gap)[shown]
        scored = {name: replace(validation, error=one[shown]) for name, one in each.items()}
        self.validation = None if silent.all() else validation
        if len(varied := shown[scale[vertex[shown]] > 0]):
            score = error[varied] / scale[vertex[varied]]
            self._error_curve = ErrorCurve.fit(vertex[varied], held.distance[varied], score, len(scale))
        self._details = {
            "weights": self._named_weights(self._blend, evidence.row[shown]),
            "second_stage": self._stage is not None,
            "held_out": len(shown),
            "validation": {name: {"mae": one.mae, "rmse": one.rmse} for name, one in scored.items()},
            "skipped": found.skipped,
            "reused_seconds": self._reused_seconds(found.members),
        }

    def _named_weights(self, blend: Blend, rows: Ints) -> dict[str, float]:
        """The mean over these rows of the blend, for the members that have a weight in any row."""
        weights = zip(self._members, blend.weights[rows].mean(axis=0).round(3).tolist(), strict=True)
        return dict(compress(weights, blend.in_use))

    @staticmethod
    def _reused_seconds(members: dict[str, Imputer]) -> float:
        return sum(one.details().get("reused_seconds", 0.0) for one in members.values())

    def _made(self, make: Callable[[], Imputer], network: Network) -> Imputer:
        return self._prepared(make(), network)

    def _prepared(self, member: Imputer, network: Network) -> Imputer:
        member.seed, member.metadata = self.seed, network.metadata
        for name in _TRAINING if getattr(member, "trains", False) else ():
            if name in vars(self):
                setattr(member, name, getattr(self, name))
        return member

    def _ask(self, member: Imputer, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        return ask(member, vertex, time, with_variance)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        observed, network = observed.sorted(), self._network_of(adjacency)
        if not self._tuned:
            self._choose(observed, network)
        members = [self._prepared(member, network) for member in self._members.values()]
        reviewed = None
        if self._tuning_times is not None and is_another_period(observed, self._tuning_times, network):
            reviewed = better_blend(
                members, self._blend, self._stage, observed, network, self._ask, self._unit, self.seed
            )
        self._mixture = Mixture.fit(members, reviewed or self._blend, observed, network)
        self._details["weights_in_fit"] = reviewed and self._named_weights(reviewed, network.variable)
        self._details["stood_down"] = np.array(list(self._members))[self._mixture.stood_down].tolist()

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        answers = self._mixture.answers(self._ask, vertex, time, with_variance)
        observed = self._mixture.observed
        prediction = answers.prediction
        # The second stage knows the faults of the tuned weights alone.
        stage = self._stage if self._mixture.blend is self._blend else None
        if stage is not None and len(rows := np.flatnonzero(self._in_gaps(answers.row, vertex, time))):
            mean = prediction.mean.copy()
            mean[rows] += stage.corrections(observed, vertex[rows], time[rows], answers.estimates[rows])
            prediction = prediction.with_mean(mean)
        if with_variance and np.isnan(prediction.variance).any():
            return Prediction.of_readings(
                prediction.mean, self._variance_from_errors(vertex, time, answers.row)
            )
        return prediction

    def _drawing_member(self) -> DrawingImputer:
        """The anchor, whose errors go together as the blend's are taken to."""
        if not isinstance(anchor := self._members.get(self._anchor), DrawingImputer):
            raise UnsupportedError(f"draws need {self._anchor}, which could not serve these samples")
        return anchor

    def _centre(self, vertex: Ints, time: Floats) -> Prediction:
        own, anchor = (
            ask(self, vertex, time, True),
            ask(next(iter(self._members.values())), vertex, time, True),
        )
        return Prediction.of_readings(own.mean, np.fmin(own.variance, _MOST_VARIANCE * anchor.variance))

    def _given(self) -> tuple[Samples, Network]:
        return self._mixture.observed, self._mixture.network

    def _errors(self, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
        return self._drawing_member()._errors(vertex, time, count, rng)

    def _without(self, hidden: Samples) -> Self:
        members = {self._drawing_member(), *self._members.values()}
        stand_ins = {id(one): one._without(hidden) for one in members if hasattr(one, "_without")}
        twin = copy.deepcopy(self, stand_ins)
        twin._tuned = True  # Or `fit` would choose anew, as it did if `tune` was never called.
        return twin

    def _optimism(self) -> float:
        return self._drawing_member()._optimism()

    def _in_gaps(self, row: Ints, vertex: Ints, time: Floats) -> Bools:
        """The places that are like those that the second stage learned from."""
        is_reading = times_around(self._mixture.observed, vertex, time)[0] == time
        return is_ordinary(row, self._mixture.network) & ~is_reading

    def _variance_from_errors(self, vertex: Ints, time: Floats, row: Ints) -> Floats:
        """With no errors to go by, it is that of the vertex's readings."""
        if self._error_curve is None:
            return self._blend.factor[row] * self._unit[vertex] ** 2
        observed, network = self._mixture.observed, self._mixture.network
        variance = self._error_curve.at(vertex, distance_to_readings(observed, vertex, time))
        scaling = Scaling.fit(observed, network).with_level_variance(network)
        return scaling.inverse(vertex, time, Prediction.of_readings(0 * variance, variance)).variance
