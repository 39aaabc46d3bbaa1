"""Hold out, tune, weigh, and tune again. `auto` does it for several methods, and `bench.impute` for one."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bench.errors import ConvergenceError, UnsupportedError
from bench.graphs import Adjacency
from bench.graphs.correlation import graph_from_readings
from bench.imputer import Imputer
from bench.methods.auto.blend import Blend, Evidence, Special, blended_variance, fit_blend
from bench.methods.auto.comparison import Comparison, Makers, Round, compare
from bench.methods.auto.validation import HeldOutSamples, Validation
from bench.methods.base import PredictingImputer, ask, retune
from bench.nearest import gap_spans
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places, Samples, typical_gap
from bench.transforms.scaling import Scaling, error_units
from bench.tuning.error_curve import ErrorCurve, distance_to_readings
from bench.tuning.folds import comparison_hold_out
from bench.tuning.holdout import Fold
from bench.tuning.windows import TimeWindows, learns_in_fit

#: With fewer samples than this, a measured error would be chance.
FEWEST_COMPARED = 10
#: More sampling gaps than this beyond the observed times is a forecast, which no held-out gap is like.
_FORECAST = 3
#: A held-out gap of this share of the span stands for a dead sensor's. With this many errors in such gaps,
#: they get weights of their own.
_LONG_GAP, _ENOUGH_IN_LONG_GAPS = 0.08, 50
#: The settings that a benchmark gives a method that trains.
_TRAINING = ("trainer", "callbacks", "log_metrics", "cache_dir")


class Ensemble(PredictingImputer):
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

    def __init__(self, minutes: float) -> None:
        self._minutes, self._tuned = minutes, False
        self._members: dict[str, Imputer] = {}
        self._details: dict[str, Any] = {}
        self._error_curve: ErrorCurve | None = None

    @abstractmethod
    def _makers(self, train: Samples, network: Network, n_folds: int) -> Makers:
        """The members to try. The first serves alone if the samples are too few to compare them."""

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def training_curve(self) -> list[dict[str, float]]:
        return [point for member in self._members.values() for point in member.training_curve()]

    def summary(self) -> str:
        """What it chose, with each method's error on the held-out samples, as a table for a terminal."""
        if not (count := self._details.get("held_out")):
            used = " and ".join(self._details.get("weights", ["nothing"]))
            return f"Too few readings to measure the error: {used} is used, and error bars are only a guess."
        errors, weights = self._details["validation"], self._details["weights"]
        lines = [
            f"Expected error in the data's units, on {count:,} readings hidden in gaps like yours:",
            f"  {'method':<16}{'MAE':>11}{'RMSE':>11}" + f"{'weight':>9}" * (len(errors) > 1),
        ]
        for name, one in errors.items():
            weight = f"{weights.get(name, 0):>9.0%}" if name != "auto" else "  <- the blend"
            lines.append(f"  {name:<16}{one['mae']:>11.4g}{one['rmse']:>11.4g}" + weight * (len(errors) > 1))
        lines += [f"  {name:<16} not used: {why}" for name, why in self._details["skipped"].items()]
        return "\n".join(lines)

    @property
    def graph(self) -> Adjacency:
        """That of the last `fit`."""
        return self._network.adjacency

    def tune_to_fill(self, train: Samples, network: Network, asked: Places, draw_graph: bool) -> Adjacency:
        """`tune`, for the gaps at these places. It returns the graph, which it may draw from the readings.

        Each fold then has its own graph: neighbours chosen by held-out readings would flatter the errors.
        """
        self.metadata, self._tuned = network.metadata, True
        graph_of = partial(graph_from_readings, n_vertices=network.n)
        return self._choose(train.sorted(), network, asked, graph_of if draw_graph else None)

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._choose(train.sorted(), Network(adjacency, self.metadata))
        self._tuned = True

    def _choose(
        self,
        train: Samples,
        network: Network,
        asked: Places | None = None,
        graph_of: Callable[[Samples], Adjacency] | None = None,
    ) -> Adjacency:
        graph_of = graph_of or (lambda samples: network.adjacency)
        self._unit, self.validation, self._error_curve = error_units(train, network), None, None
        hold_out = comparison_hold_out(
            train, network.n, self.seed, self._minutes, silence=self._weighs_silent, asked=asked
        )
        folds, graph = hold_out.folds if len(train) >= FEWEST_COMPARED else [], graph_of(train)
        makers = self._makers(train, network, len(folds))
        if not folds:
            name, rows = next(iter(makers)), self.metadata.variables(1).max() + 1 + len(Special)
            self._members = {name: self._made(makers[name]).tune(train, graph)}
            self._blend, self._details = Blend(np.ones((rows, 1)), np.ones(rows)), {"weights": {name: 1.0}}
            return graph

        windows = TimeWindows.of(train, self.metadata)
        rounds = [Round.of(fold, graph_of(fold.kept), windows) for fold in folds]
        makers = {name: partial(self._made, make) for name, make in makers.items()}
        found = compare(makers, rounds, partial(self._ask, with_variance=True))
        held = HeldOutSamples.of([Fold(one.kept, one.held) for one in rounds])
        long_gap = _long_gap(held, train) if hold_out.has_dead_sensor and windows is None else math.inf
        scale = Scaling.fit(train, network).scale
        self._weigh(found, held, hold_out.weight[held.samples.vertex], scale, long_gap)

        anchor, *others = self._members.values()
        retune(anchor, train, graph)
        for member in others:
            with suppress(UnsupportedError, ConvergenceError):  # Then it will stand down in `fit`.
                retune(member, train, graph)
        self._details["reused_seconds"] += self._reused_seconds(self._members)
        return graph

    def _weigh(
        self, found: Comparison, held: HeldOutSamples, importance: Floats, scale: Floats, long_gap: float
    ) -> None:
        names, vertex = list(found.members), held.samples.vertex
        variable = self.metadata.variables(len(scale))
        errors = np.column_stack([one.mean - held.samples.value for one in found.predictions])
        variances = np.column_stack([one.variance for one in found.predictions])
        unit, silent = self._unit[vertex, None], held.silent & learns_in_fit(self.metadata)
        row = _rows(variable, vertex, {Special.SILENT: silent, Special.DEAD_SENSOR: held.span > long_gap})
        best = names[int(np.argmin(np.abs(errors / unit).mean(axis=0)))]
        anchor = names.index(self._anchor if self._anchor in names else best)
        evidence = Evidence(errors / unit, variances / unit**2, importance, row, held.gap, held.samples.time)
        blend = fit_blend(evidence, int(variable.max()) + 1, anchor)

        # Members with no weight anywhere are never fitted again.
        used = [anchor, *(i for i in np.flatnonzero(blend.weights.any(axis=0)).tolist() if i != anchor)]
        self._members = {names[i]: found.members[names[i]] for i in used}
        self._blend = Blend(blend.weights[:, used], blend.factor, long_gap)

        # A silent vertex's errors would swamp those in gaps, which are what most tables have.
        shown = np.flatnonzero(~silent | silent.all())
        error = (errors * blend.weights[row]).sum(axis=1)
        each = dict(zip(names, errors.T, strict=True))
        if len(names) + len(found.skipped) > 1:
            each["auto"] = error
        scored = {name: Validation(vertex, one, importance)[shown] for name, one in each.items()}
        self.validation = None if silent.all() else Validation(vertex, error, importance)[shown]
        if len(varied := shown[scale[vertex[shown]] > 0]):
            score = error[varied] / scale[vertex[varied]]
            self._error_curve = ErrorCurve.fit(vertex[varied], held.distance[varied], score, len(scale))
        self._details = {
            "weights": {names[i]: round(float(blend.weights[row[shown], i].mean()), 3) for i in used},
            "held_out": len(shown),
            "validation": {name: {"mae": one.mae, "rmse": one.rmse} for name, one in scored.items()},
            "skipped": found.skipped,
            "reused_seconds": self._reused_seconds(found.members),
        }

    @staticmethod
    def _reused_seconds(members: dict[str, Imputer]) -> float:
        return sum(one.details().get("reused_seconds", 0.0) for one in members.values())

    def _made(self, make: Callable[[], Imputer]) -> Imputer:
        return self._prepared(make())

    def _prepared(self, member: Imputer) -> Imputer:
        member.seed, member.metadata = self.seed, self.metadata
        for name in _TRAINING if getattr(member, "trains", False) else ():
            if name in vars(self):
                setattr(member, name, getattr(self, name))
        return member

    def _ask(self, member: Imputer, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        return ask(member, vertex, time, with_variance)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._observed, self._network = observed.sorted(), Network(adjacency, self.metadata)
        if not self._tuned:
            self._choose(self._observed, self._network)
        self._stood_down: Bools = np.zeros(len(self._members), dtype=bool)
        for i, member in enumerate(self._members.values()):
            try:
                self._prepared(member).fit(self._observed, adjacency)
            except (UnsupportedError, ConvergenceError):
                if i == 0:
                    raise
                self._stood_down[i] = True  # These samples may be too few or too many for it.
        self._details["stood_down"] = np.array(list(self._members))[self._stood_down].tolist()

    def _rows_at(self, vertex: Ints, time: Floats) -> Ints:
        ordered, variable = self._observed, self.metadata.variables(len(self._unit))
        if not learns_in_fit(self.metadata):
            return variable[vertex]
        special = {}
        if ((beyond := np.maximum(ordered.time[0] - time, time - ordered.time[-1])) > 0).any():
            special[Special.FORECAST] = beyond > _FORECAST * typical_gap(ordered)
        special[Special.SILENT] = np.bincount(ordered.vertex, minlength=len(variable))[vertex] == 0
        if self._blend.long_gap < math.inf:
            special[Special.DEAD_SENSOR] = gap_spans(ordered, vertex, time) > self._blend.long_gap
        return _rows(variable, vertex, special)

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        row, weights = self._rows_at(vertex, time), self._blend.weights * ~self._stood_down
        weights[:, 0] += 1 - weights.sum(axis=1)
        weights = weights[row]
        mean, variances = np.zeros(len(vertex)), np.full(weights.shape, np.nan)
        noise_share = np.zeros(len(vertex))
        for i, member in enumerate(self._members.values()):
            if len(rows := np.flatnonzero((weights[:, i] > 1e-9) | (i == 0 and with_variance))):
                own = self._ask(member, vertex[rows], time[rows], with_variance)
                mean[rows] += weights[rows, i] * own.mean
                variances[rows, i] = own.variance
                if i == 0:
                    noise_share[rows] = np.nan_to_num(own.noise_variance / np.maximum(own.variance, 1e-300))
        if not with_variance:
            return Prediction.without_variance(mean)
        if np.isnan(variances[:, 0]).any():
            return Prediction.of_readings(mean, self._variance_from_errors(vertex, time, row))
        variance = self._blend.factor[row] * blended_variance(variances, weights, 0)
        return Prediction(mean, (1 - noise_share) * variance, noise_share * variance)

    def _variance_from_errors(self, vertex: Ints, time: Floats, row: Ints) -> Floats:
        """With no errors to go by, it is that of the vertex's readings."""
        if self._error_curve is None:
            return self._blend.factor[row] * self._unit[vertex] ** 2
        variance = self._error_curve.at(vertex, distance_to_readings(self._observed, vertex, time))
        scaling = Scaling.fit(self._observed, self._network).with_level_variance(self._network)
        return scaling.inverse(vertex, time, Prediction.of_readings(0 * variance, variance)).variance


def _rows(variable: Ints, vertex: Ints, special: dict[Special, Bools]) -> Ints:
    """Each place's row of the blend: that of the first kind that it is of, or else its variable's."""
    rows = [variable.max() + 1 + kind for kind in special]
    return np.select(list(special.values()), rows, variable[vertex])


def _long_gap(held: HeldOutSamples, train: Samples) -> float:
    """Infinite unless the hold-out has both long gaps and others, which call for different members."""
    length = _LONG_GAP * float(np.ptp(train.time))
    is_long = (held.span > length)[~held.silent]
    return length if min(is_long.sum(), np.sum(~is_long)) >= _ENOUGH_IN_LONG_GAPS else math.inf
