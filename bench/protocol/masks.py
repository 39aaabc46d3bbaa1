"""Which samples are hidden. `bench.masks` is the public name of this module's classes."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from inspect import signature
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from bench.arrays import groups
from bench.errors import InputError, require_choice, require_count, require_number
from bench.samples import Bools, Floats, Ints, Samples, typical_gap


@dataclass(frozen=True)
class Mask(ABC):
    """Chooses the samples to hide, in each trial and in the training and validation splits.

    A subclass is a frozen dataclass whose fields are its settings; they enter each trial's seed. If its
    `hide` has a further argument named `value`, it is given the (M,) noise-free values too.

    >>> @dataclass(frozen=True)
    ... class Saturated(Mask):
    ...     def hide(self, vertex, time, ratio, rng, value):
    ...         return value > np.quantile(value, ratio)
    >>> Saturated().hide([0, 0, 0], [0, 1, 2], 0.7, None, value=np.array([1, 9, 2])).tolist()
    [False, True, False]
    """

    @abstractmethod
    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        """(M,) True for each sample to hide, so that a share near `ratio` stays observed.

        vertex, time: (M,) where the samples lie. rng: the source of all the mask's randomness.
        """


@dataclass(frozen=True)
class Random(Mask):
    """Observes round(ratio x M) of the M samples.

    >>> int(Random().hide(np.zeros(10, int), np.arange(10), 0.7, np.random.default_rng(0)).sum())
    3
    """

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        return rng.permutation(len(vertex)) >= _rounded(ratio * len(vertex))


@dataclass(frozen=True)
class Snapshot(Mask):
    """At each step, observes round(ratio x N) of the N vertices that report in it.

    >>> time, vertex = np.divmod(np.arange(12), 4)
    >>> Snapshot().hide(vertex, time, 0.75, np.random.default_rng(0)).reshape(3, 4).sum(axis=1)
    array([1, 1, 1])
    """

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        width = vertex.max() + 1
        cells, cell_of = np.unique(steps(vertex, time) * width + vertex, return_inverse=True)
        step = cells // width
        reporting = np.bincount(step)
        place = np.empty(len(cells), dtype=np.int64)
        place[np.lexsort((rng.random(len(cells)), step))] = np.arange(len(cells))
        place -= (np.cumsum(reporting) - reporting)[step]
        return (place >= _rounded(ratio * reporting)[step])[cell_of]


@dataclass(frozen=True)
class _Grouped(Mask):
    """With `by="sensor"`, `hide` is given each sample's sensor in place of its vertex."""

    by: str = field(default="vertex", kw_only=True)

    def __post_init__(self) -> None:
        require_choice("mask.by", self.by, ("vertex", "sensor"))


@dataclass(frozen=True)
class _Outages(Mask):
    length: int = 12

    def __post_init__(self) -> None:
        require_count("mask.length", self.length)

    def _hide_outages(self, group: Ints, step: Ints, ratio: float, rng: Generator) -> Bools:
        """Cut each group's steps into stretches from a random start, and hide stretches in random order."""
        n_steps = step.max() + 1
        if self.length >= n_steps:
            raise InputError(
                f"an outage of {self.length} steps does not fit in the data's {n_steps}; lower mask.length"
            )
        start = rng.integers(self.length, size=group.max() + 1)
        stretch = _dense_rank(group * (n_steps + 1) + (step + start[group]) // self.length)
        turn = rng.permutation(stretch.max() + 1)[stretch]
        return turn >= _nearest_cut(turn, ratio)


@dataclass(frozen=True)
class Blocks(_Outages, _Grouped):
    """Outages of `length` steps, at each vertex or sensor on its own. Outages that meet form a longer one.

    >>> Blocks(length=3).hide(np.zeros(9, int), np.arange(9), 0.7, np.random.default_rng(0)) * 1
    array([1, 0, 0, 0, 0, 0, 0, 1, 1])
    """

    def __post_init__(self) -> None:
        _Outages.__post_init__(self)
        _Grouped.__post_init__(self)

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        return self._hide_outages(vertex, steps(vertex, time), ratio, rng)


@dataclass(frozen=True)
class Blackout(_Outages):
    """Outages of `length` steps, at all vertices at once.

    >>> time, vertex = np.divmod(np.arange(12), 2)
    >>> Blackout(length=2).hide(vertex, time, 0.7, np.random.default_rng(0)).reshape(6, 2).T * 1
    array([[1, 0, 0, 0, 0, 1],
           [1, 0, 0, 0, 0, 1]])
    """

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        return self._hide_outages(np.zeros_like(vertex), steps(vertex, time), ratio, rng)


@dataclass(frozen=True)
class Sensors(_Grouped):
    """Observes round(ratio x N) of the N sensors or vertices with samples, and hides the others whole.

    The training split draws its own sensors, so a method is tuned on the past of many that it is scored on.

    >>> Sensors().hide(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), 0.5, np.random.default_rng(0)) * 1
    array([0, 0, 1, 1])
    """

    by: str = field(default="sensor", kw_only=True)

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        sensor = _dense_rank(vertex)
        n_sensors = sensor.max() + 1
        return rng.permutation(n_sensors)[sensor] >= _rounded(ratio * n_sensors)


@dataclass(frozen=True)
class Unseen(Sensors):
    """Hides whole sensors, and withholds those same ones from all that a method is tuned on.

    Each trial draws other sensors, so the method is tuned afresh in each.

    >>> Unseen().hide(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), 0.5, np.random.default_rng(0)) * 1
    array([0, 0, 1, 1])
    """


@dataclass(frozen=True)
class Outage(_Grouped):
    """A `share` of the sensors, at least one, each lose one unbroken `span` of the steps, as a share of them.

    The others lose nothing, and `ratio` plays no part.

    >>> Outage().hide(np.zeros(8, int), np.arange(8), 0.5, np.random.default_rng(0)) * 1
    array([0, 0, 0, 0, 0, 1, 1, 0])
    """

    share: float = 0.1
    span: float = 0.25
    by: str = field(default="sensor", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("mask.share", self.share, high=1)
        require_number("mask.span", self.span, high=1)

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        step, sensors = steps(vertex, time), np.unique(vertex)
        length = max(int(_rounded(self.span * (step.max() + 1))), 1)
        starts, hidden = np.arange(step.max() + 2 - length), np.zeros(len(vertex), dtype=bool)
        for sensor in rng.choice(sensors, self._n_failing(len(sensors)), replace=False):
            own = np.sort(step[vertex == sensor])
            # An outage inside one of the sensor's natural gaps would hide nothing.
            start = rng.choice(starts[np.searchsorted(own, starts) < np.searchsorted(own, starts + length)])
            hidden |= (vertex == sensor) & (step >= start) & (step < start + length)
        return hidden

    def expected_ratio(self, n_sensors: int) -> float:
        """The share that stays observed if every sensor reports at every step."""
        return 1 - self.span * self._n_failing(n_sensors) / n_sensors

    def _n_failing(self, n_sensors: int) -> int:
        return max(int(_rounded(self.share * n_sensors)), 1)


@dataclass(frozen=True)
class Extremes(Mask):
    """Missing not at random: the higher a reading ranks in its series, the likelier it is to be hidden.

    round(ratio x M) of the M samples stay. The others are drawn without replacement, each with the weight
    q^power, where q is its rank as a share of its series. Equal readings share their mean rank.

    >>> value = np.arange(10.0)
    >>> Extremes().hide(np.zeros(10, int), np.arange(10), 0.7, np.random.default_rng(1), value) * 1
    array([0, 0, 0, 0, 0, 0, 0, 1, 1, 1])
    """

    power: float = 2.0

    def __post_init__(self) -> None:
        require_number("mask.power", self.power)

    def hide(  # type: ignore[override]
        self, vertex: Ints, time: Floats, ratio: float, rng: Generator, value: Floats
    ) -> Bools:
        rank = np.empty(len(value))
        for _, rows in groups(vertex):
            _, level, count = np.unique(value[rows], return_inverse=True, return_counts=True)
            rank[rows] = (np.cumsum(count) - count / 2)[level] / len(rows)
        # The largest log weights after Gumbel noise are a weighted draw without replacement.
        priority = self.power * np.log(rank) + rng.gumbel(size=len(value))
        return priority.argsort().argsort() >= _rounded(ratio * len(value))


@dataclass(frozen=True)
class Forecast(Mask):
    """Observes the earliest samples and hides all that follow. It is the same in every trial.

    >>> Forecast().hide(np.zeros(4, int), np.arange(4), 0.75, None) * 1
    array([0, 0, 0, 1])
    """

    def hide(self, vertex: Ints, time: Floats, ratio: float, rng: Generator) -> Bools:
        moment = _dense_rank(time)
        return moment >= _nearest_cut(moment, ratio)


@dataclass(frozen=True)
class Given:
    """Hides the targets that the dataset names, and none of its training split. `ratio` plays no part.

    >>> import bench
    >>> from bench.methods import Linear
    >>> data = bench.Dataset.from_arrays([[1.0], [5.0], [3.0]], hidden=[[False], [True], [False]])
    >>> bench.evaluate(Linear(), data, mask=Given()).scores.mae.tolist()
    [3.0]
    """


def draw(mask: Mask, samples: Samples, ratio: float, rng: Generator) -> Bools:
    """What the mask hides, checked. It sees the values only if it asks for them."""
    asked = {"value": samples.value} if "value" in signature(mask.hide).parameters else {}
    hidden = np.asarray(mask.hide(samples.vertex, samples.time, ratio, rng, **asked))
    if hidden.dtype != bool or hidden.shape != (len(samples),):
        raise InputError(f"{type(mask).__name__}.hide must return one boolean for each sample")
    return hidden


def hides_by_sensor(mask: Mask | Given) -> bool:
    return isinstance(mask, _Grouped) and mask.by == "sensor"


def seeded_settings(mask: Mask | Given) -> dict[str, Any]:
    """All but `by`, so that where each vertex is a sensor it makes no difference to the trials."""
    return {
        name: value for name, value in asdict(mask).items() if name != "by" or not isinstance(mask, _Grouped)
    }


def steps(vertex: Ints, time: Floats) -> Ints:
    """Each sample's step, numbered from 0 with the empty ones left out.

    A step is one timestamp where the vertices share their timestamps, and otherwise the typical time
    between two samples of a vertex.
    """
    moment = _dense_rank(time)
    if 2 * len(time) > (moment.max() + 1) * len(np.unique(vertex)):
        return moment
    gap = typical_gap(Samples(vertex, time, np.zeros(len(time))))
    return _dense_rank(_rounded((time - time.min()) / gap))


def _nearest_cut(turn: Ints, ratio: float) -> int:
    """The k for which `turn < k` holds nearest to a share `ratio`, with samples on both sides if possible."""
    kept = np.cumsum(np.bincount(turn))[:-1]
    return int(np.abs(kept - ratio * len(turn)).argmin()) + 1 if len(kept) else 1


def _dense_rank(values: Floats | Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _rounded(value: ArrayLike) -> Floats:
    # Halves go up, as in the published protocols; `round` would send them to the even neighbour.
    return np.floor(np.asarray(value) + 0.5)
