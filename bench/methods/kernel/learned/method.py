"""Kernel ridge regression whose kernel is learned from the data, with the graph as its prior."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from bench.errors import InputError, TooLargeError
from bench.graphs import Adjacency
from bench.methods.draws.method import DrawingImputer
from bench.methods.kernel.learned import errors, storage
from bench.methods.kernel.learned.attempt import Design
from bench.methods.kernel.learned.footprint import Footprint
from bench.methods.kernel.learned.part import FittedPart, Part
from bench.methods.kernel.learned.partition import partition
from bench.methods.kernel.learned.training import STAGES, Learned, find_design, learn
from bench.methods.savable import SavableImputer
from bench.network import Network
from bench.parallel import in_workers, one_thread
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Floats, Ints, Samples
from bench.transforms.root import Root

MAX_VERTICES = 200_000


class KRRLearned(DrawingImputer, SavableImputer):
    """A Gaussian process whose mean, time scales and covariances between vertices are all learned.

    The model is g(y) = profile_v(t) + level_v + sum_c f_c(v, t) + noise_v. g is a square root or nothing.
    Each f_c is a Matern term or a damped oscillator in time, with a full (N, N) covariance that maximises
    the marginal likelihood, shrunk toward kernels of the graph, the distances and the variables.

    It has no settings. `tune(train, graph)` learns the parameters, and `fit(observed, graph)` conditions on
    `Samples`; `fit` alone does both. The graph may be None. Set `metadata` to give coordinates, variables
    or a calendar. A graph of over 150 vertices is cut into overlapping parts, which run on every core.

    >>> wave = np.sin(np.arange(200.0) / 3)
    >>> table = np.column_stack([wave, -2 * wave])
    >>> table[20:30, 1] = np.nan  # a gap, which the other vertex explains
    >>> model = KRRLearned().fit(Samples.from_grid(table), None)
    >>> mean, std = model.predict([1], [24.0], return_std=True)
    >>> bool(abs(mean[0] + 2 * wave[24]) < 0.01)
    True
    """

    _kind = "krr_learned"
    _parts: tuple[Part, ...] = ()
    _design: Design | None = None
    _tuned = False

    def details(self) -> dict[str, Any]:
        """Of the first part's model."""
        if not self._parts:
            return {}
        members = self._parts[0].learned.members
        member, terms = members[0], members[0].model.dynamics.terms
        return {
            "time_scales": [1 / term.rate for term in terms],
            "orders": [term.order for term in terms],
            "periods": [2 * math.pi / term.frequency if term.frequency else None for term in terms],
            "profiles": [profile.layers.cycle.period for profile in member.standardiser.profiles],
            "transform": "sqrt" if member.standardiser.root.shift.any() else "none",
            "graph_pull": member.strength if math.isfinite(member.strength) else None,
            "windows": len(member.model.anchors),
            "models": len(members),
            "parts": len(self._parts),
        }

    def state(self) -> list[Any]:
        return [storage.part_state(part) for part in self._parts]

    @classmethod
    def from_state(cls, state: list[Any], network: Network) -> Self:
        method = cls()
        method._parts = tuple(storage.part_from_state(part, network) for part in state)
        method._tuned, method._size, method.metadata = True, network.n, network.metadata
        return method

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        """The time scales and cycles are kept."""
        self._learn(train.sorted(), Network(adjacency, self.metadata), self._design)

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._learn(train.sorted(), Network(adjacency, self.metadata))
        self._tuned = True

    def _learn(self, train: Samples, network: Network, design: Design | None = None) -> None:
        if network.n > MAX_VERTICES:
            raise TooLargeError(
                f"the graph is too large: krr_learned takes up to {MAX_VERTICES:,} vertices, "
                f"not {network.n:,}"
            )
        footprint = Footprint.of(network.n, len(train))
        footprint.require(f"krr_learned on {network.n:,} vertices and {len(train):,} samples")
        root, cuts = Root.fit(train, network), partition(network, train)
        samples = list(_samples_of(train, [vertices for vertices, _ in cuts], network.n))

        def arguments(i: int) -> tuple[Samples, Network, Root, int]:
            return samples[i], network.subset(cuts[i][0]), Root(root.shift[cuts[i][0]]), self.seed

        with progress("krr_learned", STAGES * (1 + (len(cuts) - 1) / 4)) as advance, one_thread():
            if len(cuts) == 1:
                whole, design = learn(*arguments(0), design, advance)
                learned = [whole]
            else:
                # A part with rather many samples chooses time scales and cycles for all.
                pilot = int(np.argsort([len(one) for one in samples], kind="stable")[3 * len(cuts) // 4])
                design = design or find_design(*arguments(pilot))
                advance(STAGES * 3 / 4)
                jobs = ((*arguments(i), design) for i in range(len(cuts)))
                learned = in_workers(
                    _learn_part, jobs, len(cuts), footprint.most_workers, lambda: advance(STAGES / 4)
                )
        self._parts = tuple(Part(*cuts[i], samples[i], learned[i]) for i in range(len(cuts)))
        self._size, self._design = network.n, design

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._observed, self._network = observed.sorted(), Network(adjacency, self.metadata)
        if not self._tuned:
            self._learn(self._observed, self._network)
        if adjacency.shape[0] != self._size:
            raise InputError(
                f"the model was learned on {self._size} vertices, and this graph has {adjacency.shape[0]}; "
                "call tune again"
            )
        self._samples = list(_samples_of(self._observed, [part.vertices for part in self._parts], self._size))
        # The posteriors of many parts would not fit in memory together, so only a lone one is kept.
        self._whole = FittedPart(*self._fitted_arguments(0)) if len(self._parts) == 1 else None

    def _fitted_arguments(self, i: int) -> tuple[Part, Network, Samples, int]:
        return self._parts[i], self._network.subset(self._parts[i].vertices), self._samples[i], self.seed

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        if self._whole is None:
            return self._blended(vertex, time, with_variance)
        with one_thread():
            return self._whole.prediction(vertex, time, with_variance)

    def _asked(self, vertex: Ints) -> list[tuple[int, Ints, Ints]]:
        """Each part that has a share in some of these vertices, with their positions and its own numbers."""
        cores = [part.vertices[part.share > 0] for part in self._parts]
        return [
            (i, rows, np.searchsorted(self._parts[i].vertices, vertex[rows]))
            for i, rows in enumerate(_rows_of(vertex, cores, self._size))
            if len(rows)
        ]

    def _blended(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        asked = self._asked(vertex)
        jobs = ((self._fitted_arguments(i), local, time[rows], with_variance) for i, rows, local in asked)
        mean, signal_variance, noise_variance = np.zeros((3, len(vertex)))
        workers = Footprint.of(self._size, len(self._observed)).most_workers
        with progress("krr_learned: estimates", len(asked)) as advance:
            answers = in_workers(_answer, jobs, len(asked), workers, lambda: advance(1))
        for (i, rows, local), part in zip(asked, answers, strict=True):
            share = self._parts[i].share[local]
            mean[rows] += share * part.mean
            signal_variance[rows] += share * part.signal_variance
            noise_variance[rows] += share * part.noise_variance
        return Prediction(mean, signal_variance, noise_variance)

    def _given(self) -> tuple[Samples, Network]:
        return self._observed, self._network

    def _errors(self, vertex: Ints, time: Floats, count: int, rng: Generator) -> Floats:
        drawn = np.zeros((len(vertex), count))
        with one_thread():
            for i, rows, local in self._asked(vertex):
                fitted = self._whole or FittedPart(*self._fitted_arguments(i))
                weight = np.sqrt(self._parts[i].share[local])  # The parts are drawn independently.
                drawn[rows] += weight[:, None] * errors.drawn_errors(fitted, local, time[rows], count, rng)
        return drawn

    def _without(self, hidden: Samples) -> Self:
        twin, own = copy.copy(self), _samples_of(hidden, [part.vertices for part in self._parts], self._size)
        twin._tuned = True
        twin._parts = tuple(
            errors.part_without(part, self._network.subset(part.vertices), samples)
            for part, samples in zip(self._parts, own, strict=True)
        )
        return twin

    def _optimism(self) -> float:
        part = max(self._parts, key=lambda one: len(one.train))
        if not np.isin(self._observed.time, part.train.time).any():
            return 1.0
        with one_thread():
            return errors.optimism(part, self._network.subset(part.vertices), self.seed)


def _rows_of(vertex: Ints, sets: list[Ints], n: int) -> Iterator[Ints]:
    """For each set of vertices, the positions that hold one of them, in order."""
    order = np.argsort(vertex, kind="stable")
    bounds = np.searchsorted(vertex[order], np.arange(n + 1))
    for members in sets:
        yield np.sort(np.concatenate([order[bounds[v] : bounds[v + 1]] for v in members.tolist()]))


def _samples_of(ordered: Samples, sets: list[Ints], n: int) -> Iterator[Samples]:
    if len(sets) == 1 and len(sets[0]) == n:
        yield ordered
        return
    for members, rows in zip(sets, _rows_of(ordered.vertex, sets, n), strict=True):
        yield Samples(np.searchsorted(members, ordered.vertex[rows]), ordered.time[rows], ordered.value[rows])


def _learn_part(*arguments: Any) -> Learned:
    return learn(*arguments)[0]


def _answer(
    arguments: tuple[Part, Network, Samples, int], vertex: Ints, time: Floats, with_variance: bool
) -> Prediction:
    return FittedPart(*arguments).prediction(vertex, time, with_variance)
