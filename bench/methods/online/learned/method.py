"""The learned kernel as a Kalman filter, for readings that arrive one at a time."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from bench.arrays import groups
from bench.errors import InputError, require_flag, require_memory
from bench.graphs import Adjacency
from bench.imputer import OnlineImputer
from bench.methods import archive
from bench.methods.base import PredictingImputer
from bench.methods.kernel.learned.partition import partition
from bench.methods.online.base import MayStartEmpty
from bench.methods.online.learned.feed import Feed
from bench.methods.online.learned.model import LARGEST_VALUE, Model
from bench.methods.online.learned.training import learn
from bench.network import Network
from bench.parallel import one_thread
from bench.prediction import Prediction
from bench.progress import progress
from bench.samples import Floats, Ints, Samples

#: The kernels, states and samples of all the parts that hold a vertex, for the check on memory.
_BYTES_PER_VERTEX = 200_000.0
_KIND = "online_learned"
_TOO_LARGE = f"a value must be at most {LARGEST_VALUE:g} in size for online_learned"


@dataclass(frozen=True, eq=False)
class _Part:
    """Some vertices in increasing order, the part's share in the estimate at each, and their model."""

    vertices: Ints
    share: Floats
    model: Model


class OnlineLearned(MayStartEmpty, PredictingImputer, OnlineImputer):
    """A Gaussian process with trends, cycles and learned covariances between vertices, run as a filter.

    `tune(train, graph)` learns the kernel, and `fit(observed, graph)` starts the filter afresh; `fit` alone
    does both, and may be given no samples. An estimate rests on the samples up to its own time. Time and
    memory for a sample do not grow with the stream. A graph of over 150 vertices is cut into parts.

    adapt: follow the drifting scale of the errors, allow for jumps and spikes, and learn again when there was
        too little to learn from. Without it, the answer is exactly the posterior under the learned kernel.

    >>> wave = np.sin(np.arange(201.0) / 3)
    >>> table = np.column_stack([wave, 10 + 2 * wave])
    >>> method = OnlineLearned().fit(Samples.from_grid(table[:200]), None)
    >>> method.update(0, 200.0, table[200, 0])  # Vertex 1 is down.
    >>> mean, std = method.predict([1], [200.0], return_std=True)
    >>> bool(abs(mean[0] - table[200, 1]) < 0.01)
    True
    """

    _parts: tuple[_Part, ...] = ()
    _feeds: tuple[Feed, ...] = ()
    _tuned = False

    def __init__(self, adapt: bool = True) -> None:
        require_flag("adapt", adapt)
        self._adapts = adapt

    def update(self, vertex: int, time: float, value: float) -> None:
        """Take in one more sample. An exact repeat of an earlier one is passed over.

        A late sample counts as if it had come in order, if it is among the latest 256 or the latest four for
        each vertex. An older one may raise `InputError`, which leaves the method as it was.
        """
        vertex, time, value = self._checked_sample(vertex, time, value)
        if abs(value) > LARGEST_VALUE:
            raise InputError(_TOO_LARGE)
        rows = [(self._feeds[i], (time, local, value)) for i, local in self._homes[vertex]]
        # Every part is asked before any is changed.
        for feed, row in [(feed, row) for feed, row in rows if feed.is_new(row)]:
            feed.add(row)
        self._last = None

    def details(self) -> dict[str, Any]:
        """Of the first part's model."""
        if not self._parts:
            return {}
        model = (self._feeds or self._parts)[0].model
        rates, frequency = model.kernel.rates, model.kernel.frequency
        return {
            "time_scales": (1 / rates[frequency == 0]).tolist(),
            "periods": (2 * math.pi / frequency[frequency > 0][::2]).tolist(),
            "counters": int(np.count_nonzero(model.kernel.usual_slope)),
            "learned_from": model.n_samples,
            "parts": len(self._parts),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and the filter's state as plain arrays. The file is replaced in one step."""
        self._queries([], [])
        parts = [
            {"vertices": part.vertices, "share": part.share, "feed": feed.content()}
            for part, feed in zip(self._parts, self._feeds, strict=True)
        ]
        setting = archive.fit_state(Samples([], [], []), self._network.adjacency, self.metadata, self.seed)
        archive.write(path, _KIND, {"adapt": self._adapts, "parts": parts, **setting})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved filter, ready to go on. A later `fit` keeps its kernel, and `tune` replaces it."""
        with archive.read(path, _KIND) as saved:
            method = cls(saved["adapt"])
            _, adjacency, method.metadata, method.seed = archive.from_fit_state(saved)
            method._network = Network(adjacency, method.metadata)
            for part in saved["parts"]:
                feed = Feed.from_content(part["feed"], method._relearner(part["vertices"]))
                method._parts += (_Part(part["vertices"], part["share"], feed.model),)
                method._feeds += (feed,)
            method._find_homes()
            method._tuned, method._n_vertices = True, method._network.n
            return method

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._learn(_distinct(train), Network(adjacency, self.metadata))
        self._tuned, self._feeds, self._n_vertices = True, (), None

    def _learn(self, ordered: Samples, network: Network) -> None:
        n = network.n
        require_memory(
            _BYTES_PER_VERTEX * n, f"online_learned on {n:,} vertices", "Split the graph by region."
        )
        cuts = partition(network, ordered if len(ordered) else Samples.from_grid(np.zeros((1, n))))
        parts = []
        with progress("online_learned", len(cuts)) as advance:
            for vertices, share in cuts:
                model = _learned(
                    _within(ordered, vertices), network.subset(vertices), self.seed, self._adapts
                )
                parts.append(_Part(vertices, share, model))
                advance(1)
        self._parts, self._network = tuple(parts), network

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        ordered = _distinct(observed)
        if not self._tuned:
            self._learn(ordered, Network(adjacency, self.metadata))
        if adjacency.shape[0] != self._network.n:
            raise InputError(
                f"the model was learned on {self._network.n} vertices, and this graph has "
                f"{adjacency.shape[0]}; call tune again"
            )
        self._feeds = tuple(Feed(part.model, self._relearner(part.vertices)) for part in self._parts)
        for part, feed in zip(self._parts, self._feeds, strict=True):
            feed.start_with(_within(ordered, part.vertices))
        self._find_homes()
        self._last = None

    def _relearner(self, vertices: Ints) -> Callable[[Samples], Model] | None:
        if not self._adapts:
            return None
        return partial(_learned, network=self._network.subset(vertices), seed=self.seed, adapts=True)

    def _find_homes(self) -> None:
        """For each vertex: the parts that hold it, and its number within each."""
        self._homes: list[list[tuple[int, int]]] = [[] for _ in range(self._network.n)]
        for i, part in enumerate(self._parts):
            for local, vertex in enumerate(part.vertices.tolist()):
                self._homes[vertex].append((i, local))

    def _prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        if len(self._feeds) == 1:
            return self._feeds[0].prediction(vertex, time)
        homes = [(row, *home) for row, v in enumerate(vertex.tolist()) for home in self._homes[v]]
        rows, part, local = np.array(homes, dtype=np.int64).reshape(-1, 3).T
        blend = np.zeros((3, len(vertex)))
        for i, own in groups(part):
            share = self._parts[i].share[local[own]]
            if len(own := own[share > 0]):
                answer = self._feeds[i].prediction(local[own], time[rows[own]])
                moments = answer.mean, answer.signal_variance, answer.noise_variance
                blend[:, rows[own]] += share[share > 0] * moments
        return Prediction(*blend)


def _learned(ordered: Samples, network: Network, seed: int, adapts: bool) -> Model:
    with one_thread():  # So that a filter learns the same wherever it is loaded.
        return learn(ordered, network, seed, adapts)


def _distinct(samples: Samples) -> Samples:
    """In time order, and without exact repeats."""
    if (np.abs(samples.value) > LARGEST_VALUE).any():
        raise InputError(_TOO_LARGE)
    ordered, is_first = samples.sorted(), np.ones(len(samples), dtype=bool)
    is_first[1:] = np.diff([ordered.time, ordered.vertex, ordered.value]).any(axis=0)
    return ordered[is_first]


def _within(ordered: Samples, vertices: Ints) -> Samples:
    own = ordered[np.isin(ordered.vertex, vertices)]
    return Samples(np.searchsorted(vertices, own.vertex), own.time, own.value)
