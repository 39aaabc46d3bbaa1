"""A blend of tuned members as one method. `auto` has several, and a method that `bench.impute` names one."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from bench.errors import UnsupportedError
from bench.graphs import Adjacency
from bench.graphs.correlation import graph_from_readings
from bench.imputer import Imputer
from bench.methods.auto.blend import (
    Blend,
    is_ordinary,
)
from bench.methods.auto.comparison import Makers
from bench.methods.auto.mixture import Mixture
from bench.methods.auto.review import better_blend, is_another_period
from bench.methods.auto.selection import Selection, Selector
from bench.methods.auto.validation import Validation, summary
from bench.methods.base import ask
from bench.methods.draws.method import DrawingImputer
from bench.nearest import times_around
from bench.network import Network
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.transforms.scaling import Scaling
from bench.tuning.error_curve import distance_to_readings
from bench.tuning.folds import comparison_hold_out

#: With fewer samples than this, a measured error would be chance.
FEWEST_COMPARED = 10
#: In draws, as a multiple of the anchor's. The blend is no worse than that, whatever another member fears.
_MOST_VARIANCE = 2.0
#: The settings that a benchmark gives a method that trains.
_TRAINING = ("trainer", "callbacks", "log_metrics", "cache_dir")
_NOTHING = Selection({}, Blend(np.empty((0, 0)), np.empty(0)), np.empty(0))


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
        self._chosen = _NOTHING
        #: Those of the samples of `tune`. None if `fit` is not to review the weights.
        self._tuning_times: Floats | None = None

    @abstractmethod
    def _makers(self, train: Samples, network: Network, n_folds: int) -> Makers:
        """The members to try. The first serves alone if the samples are too few to compare them."""

    def _stage_examples(self, train: Samples, network: Network, weights: dict[str, float]) -> int:
        """How many a second stage may learn from, after these weights. With none, there is no such stage."""
        return 0

    def details(self) -> dict[str, Any]:
        return dict(self._chosen.details)

    def training_curve(self) -> list[dict[str, float]]:
        return [point for member in self._chosen.members.values() for point in member.training_curve()]

    def summary(self) -> str:
        """What it chose, with each method's error on the held-out samples, as a table for a terminal."""
        return summary(self._chosen.details)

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
        hold_out = comparison_hold_out(
            train, network.n, self.seed, self._minutes, silence=self._weighs_silent, asked=asked
        )
        n_folds = len(hold_out.masks) if len(train) >= FEWEST_COMPARED else 0
        makers: Makers = {
            name: partial(self._made, make, network)
            for name, make in self._makers(train, network, n_folds).items()
        }
        selector = Selector(
            train,
            replace(network, adjacency=graph_of(train)),
            asked,
            graph_of,
            self.seed,
            self._ask,
            self._anchor,
            spares=() if self._tuning_times is None else self._spares,
            stage_examples=partial(self._stage_examples, train, network),
        )
        self._chosen, self.validation = (
            selector.best(makers, hold_out) if n_folds else (selector.first(makers), None)
        )
        return selector.network.adjacency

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
        chosen, reviewed = self._chosen, None
        members = [self._prepared(member, network) for member in chosen.members.values()]
        if self._tuning_times is not None and is_another_period(observed, self._tuning_times, network):
            reviewed = better_blend(chosen, observed, network, self._ask, self.seed)
        self._mixture = Mixture.fit(members, reviewed or chosen.blend, observed, network)
        in_fit = reviewed and replace(chosen, blend=reviewed).named_weights(network.variable)
        stood_down = list(compress(chosen.members, self._mixture.stood_down))
        chosen.details.update(weights_in_fit=in_fit, stood_down=stood_down)

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        answers = self._mixture.answers(self._ask, vertex, time, with_variance)
        observed = self._mixture.observed
        prediction = answers.prediction
        # The second stage knows the faults of the tuned weights alone.
        stage = self._chosen.stage if self._mixture.blend is self._chosen.blend else None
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
        if not isinstance(anchor := self._chosen.members.get(self._anchor), DrawingImputer):
            raise UnsupportedError(f"draws need {self._anchor}, which could not serve these samples")
        return anchor

    def _centre(self, vertex: Ints, time: Floats) -> Prediction:
        own, anchor = (
            ask(self, vertex, time, True),
            ask(next(iter(self._chosen.members.values())), vertex, time, True),
        )
        return Prediction.of_readings(own.mean, np.fmin(own.variance, _MOST_VARIANCE * anchor.variance))

    def _given(self) -> tuple[Samples, Network]:
        return self._mixture.observed, self._mixture.network

    def _errors(self, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
        return self._drawing_member()._errors(vertex, time, count, rng)

    def _without(self, hidden: Samples) -> Self:
        members = {self._drawing_member(), *self._chosen.members.values()}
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
        if self._chosen.error_curve is None:
            return self._chosen.blend.factor[row] * self._chosen.unit[vertex] ** 2
        observed, network = self._mixture.observed, self._mixture.network
        variance = self._chosen.error_curve.at(vertex, distance_to_readings(observed, vertex, time))
        scaling = Scaling.fit(observed, network).with_level_variance(network)
        return scaling.inverse(vertex, time, Prediction.of_readings(0 * variance, variance)).variance
