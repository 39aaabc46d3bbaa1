"""The interface behind which every method sits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from inspect import signature
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from bench.errors import UnsupportedError
from bench.metadata import Metadata
from bench.samples import Floats, Samples


class Imputer(ABC):
    """Reconstructs a signal from noisy samples. Only `fit` and `predict` are required.

    A benchmark passes the graph as a `scipy.sparse.csr_array`, and fits a deep copy of the
    tuned method in each trial. Raise `bench.UnsupportedError` to be skipped with a reason.

    >>> import numpy as np
    >>> class Overall(Imputer):
    ...     def fit(self, observed, graph):
    ...         self.level = observed.value.mean()
    ...         return self
    ...     def predict(self, vertex, time, return_std=False):
    ...         return np.full(len(vertex), self.level)
    >>> Overall().fit(Samples([0, 1], [0.0, 0.0], [2.0, 4.0]), None).predict([0], [1.0]).tolist()
    [3.0]
    """

    #: Set it when `predict(..., return_std=True)` works; a benchmark then scores the intervals.
    provides_std: bool = False
    #: Set it to be given a directed graph as it is. Otherwise each pair of vertices keeps its larger weight.
    takes_directed_graph: bool = False
    #: If the method has `sample`, its intervals are scored from this many draws; with 0, from its std.
    scored_draws: int = 100
    #: The source of all the method's randomness. A benchmark sets it before `tune`.
    seed: int = 0
    #: Where costly work, such as trained weights, may be kept between runs. None keeps nothing.
    cache_dir: Path | None = None
    #: Sensors, variables, coordinates and the calendar. A benchmark sets it before `tune`.
    metadata: Metadata = Metadata()
    #: The dataset's fixed validation split, masked and noised, to stop a training early or choose settings
    #: by. A benchmark sets it before `tune`, whose own samples do not include these.
    validation_samples: Samples | None = None

    def tune(self, train: Samples, graph: Any) -> Self:
        """Choose settings from noisy samples, for later calls to `fit`."""
        return self

    @abstractmethod
    def fit(self, observed: Samples, graph: Any) -> Self:
        """Take in the observed samples, forgetting any earlier fit."""

    @abstractmethod
    def predict(self, vertex: ArrayLike, time: ArrayLike, return_std: bool = False) -> Any:
        """The (Q,) estimates; with `return_std`, also the standard deviation of the noise-free signal."""

    def sample(self, vertex: ArrayLike, time: ArrayLike, count: int) -> Floats:
        """(count, Q) draws of the readings at these places. Each row is one plausible truth."""
        raise UnsupportedError(f"{type(self).__name__} draws no samples")

    def noise_variance(self, vertex: ArrayLike, time: ArrayLike) -> Floats | float:
        """What a reading at these places adds to the variance of the noise-free signal."""
        return 0.0

    def details(self) -> dict[str, Any]:
        """JSON values to store with a result. "at_edge" lists settings tuned to an end of their range."""
        return {}

    def training_curve(self) -> list[dict[str, float]]:
        """One entry per checkpoint of training, each with a "step", for the experiment logger."""
        return []


class OnlineImputer(Imputer):
    """Learns one sample at a time, and is only asked about times from its last sample on.

    `fit` starts afresh and takes in its samples in time order. They may be none at all.

    >>> from bench.methods import LastValue
    >>> method = LastValue().fit(Samples([0], [0.0], [2.0]), None)
    >>> method.update(0, 1.0, 5.0)
    >>> method.predict([0], [2.0]).tolist()
    [5.0]
    """

    @abstractmethod
    def update(self, vertex: int, time: float, value: float) -> None:
        """Take in one more sample."""


def draws_samples(method: Imputer) -> bool:
    """Whether it implements `sample`. A plug-in may have something else of that name."""
    if getattr(type(method), "sample", None) is Imputer.sample or not callable(method.sample):
        return False
    return list(signature(method.sample).parameters)[:2] == ["vertex", "time"]
