"""One filter, with a bounded memory of its samples: to take late ones exactly, and to learn again.

The *recent* samples are kept in time order, beside the state from before them. A late sample is put in its
place among them, and the filter runs over them again. When they fill two windows, the first is *settled*.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from bench.arrays import groups
from bench.errors import InputError
from bench.methods.online.learned.model import Model
from bench.methods.online.learned.state import TIME, State
from bench.methods.online.learned.survey import ENOUGH_FOR_CONSTANT, Changes
from bench.methods.online.learned.training import most_samples
from bench.prediction import Prediction, joined
from bench.samples import Bools, Floats, Ints, Samples

#: A time, a vertex and a value.
Row = tuple[float, int, float]

#: A window holds this many samples for each vertex, and at least this many in all.
_WINDOW_PER_VERTEX, _SMALLEST_WINDOW = 4, 256
#: A model from fewer samples per vertex than this is learned again once there are twice as many.
_ENOUGH_PER_VERTEX = 50
#: A series that was silent or constant is learned once it has changed this often.
_ENOUGH_CHANGES = 12
_time_of = itemgetter(0)


class Feed:
    """`relearn` makes a model from samples in time order. With None, the model is never replaced."""

    def __init__(self, model: Model, relearn: Callable[[Samples], Model] | None) -> None:
        self.model, self._relearn, self._n = model, relearn, len(model.level)
        self._window = max(_WINDOW_PER_VERTEX * self._n, _SMALLEST_WINDOW)
        #: The latest of the settled rows, and the state after all of them.
        self._history: Floats = np.empty((0, 3))
        self._settled = State.start(model.kernel)
        self._recent: list[Row] = []
        #: The state after the first window of recent samples, if it has been worked out.
        self._midway: State | None = None
        #: The state after the first `_taken` of them.
        self._state, self._taken = self._settled.copy(), 0

    def start_with(self, ordered: Samples) -> None:
        rows = np.column_stack([ordered.time, ordered.vertex, ordered.value])
        self._replay(rows)
        if self._is_thin() or self._has_newcomer():
            self._learn_again()

    def is_new(self, row: Row) -> bool:
        """False for a sample that was taken in before. One that comes too late is refused."""
        time, recent = row[0], self._recent
        if time <= self._settled.shared[TIME] and (self._history == row).all(axis=1).any():
            return False
        self._require_recent(time, "a sample")
        if not recent or time > recent[-1][0]:
            return True
        return row not in recent[bisect_left(recent, time, key=_time_of) : self._count_until(time)]

    def add(self, row: Row) -> None:
        """The filter catches up when it is next asked, so a run of late samples costs one replay."""
        place = self._count_until(row[0])
        self._recent.insert(place, row)
        if place < self._window:
            self._midway = None
        self._go_back_to(place)
        if is_full := len(self._recent) == 2 * self._window:
            self._settle()
        if self._is_thin() or (is_full and self._has_newcomer()):
            self._learn_again()

    def prediction(self, vertex: Ints, time: Floats) -> Prediction:
        """At each time, from the samples up to it."""
        earliest = float(time.min(initial=np.inf))
        self._require_recent(earliest, "an estimate")
        if not self._recent or earliest >= self._recent[-1][0]:
            return self.model.forecast(self._state_after(len(self._recent)), vertex, time)
        asked = list(groups(np.searchsorted([row[0] for row in self._recent], time, side="right")))
        parts = [self.model.forecast(self._state_after(count), vertex[i], time[i]) for count, i in asked]
        return joined(parts)[np.argsort(np.concatenate([i for _, i in asked]))]

    def content(self) -> dict[str, Any]:
        """For `bench.methods.archive`."""
        return {
            "model": self.model.content(),
            "settled": self._settled._asdict(),
            "history": self._history,
            "recent": np.array(self._recent).reshape(-1, 3),
        }

    @classmethod
    def from_content(cls, content: dict[str, Any], relearn: Callable[[Samples], Model] | None) -> "Feed":
        feed, settled = cls(Model.from_content(content["model"]), relearn), State(**content["settled"])
        if [part.shape for part in settled] != [part.shape for part in feed._settled]:
            raise ValueError("its state does not fit its kernel")
        feed._history, feed._settled, feed._recent = content["history"], settled, _listed(content["recent"])
        feed._reset()
        return feed

    def _require_recent(self, time: float, what: str) -> None:
        if time < (horizon := self._settled.shared[TIME]):
            raise InputError(
                f"{what} at time {time:.15g} is too late: online_learned can go back over its latest "
                f"{len(self._recent):,} samples, to time {horizon:.15g}, and no further"
            )

    def _count_until(self, time: float) -> int:
        return bisect_right(self._recent, time, key=_time_of)

    def _reset(self) -> None:
        self._midway, self._state, self._taken = None, self._settled.copy(), 0

    def _go_back_to(self, count: int) -> None:
        """Leave the state with no more than the first `count` recent samples in it."""
        if count >= self._taken:
            return
        if self._midway is not None and count >= self._window:
            self._state, self._taken = self._midway.copy(), self._window
        else:
            self._state, self._taken = self._settled.copy(), 0

    def _state_after(self, count: int) -> State:
        self._go_back_to(count)
        if self._midway is None and count >= self._window:
            self._run_to(self._window)
            self._midway = self._state.copy()
        self._run_to(count)
        return self._state

    def _run_to(self, count: int) -> None:
        if count > self._taken:
            self.model.take(self._state, np.array(self._recent[self._taken : count]))
            self._taken = count

    def _settle(self) -> None:
        self._state_after(max(self._taken, self._window))
        assert self._midway is not None
        self._history = np.vstack([self._history, self._recent[: self._window]])[-self._room :]
        del self._recent[: self._window]
        self._settled, self._midway, self._taken = self._midway, None, self._taken - self._window

    def _replay(self, rows: Floats) -> None:
        """Start afresh from these rows."""
        settled, recent = rows[: -self._window], rows[-self._window :]
        self._settled = State.start(self.model.kernel)
        self.model.take(self._settled, settled)
        self._history, self._recent = settled[-self._room :].copy(), _listed(recent)
        self._reset()

    @property
    def _room(self) -> int:
        """For settled rows, so that a new model can learn from all that are kept."""
        return most_samples(self._n) - 2 * self._window

    def _rows(self) -> Floats:
        return np.vstack([self._history, np.reshape(self._recent, (-1, 3))])

    def _is_thin(self) -> bool:
        learned_from, kept = self.model.n_samples, len(self._history) + len(self._recent)
        is_thin = learned_from < _ENOUGH_PER_VERTEX * self._n and kept >= max(2 * learned_from, 1)
        return is_thin and self._relearn is not None

    def _has_newcomer(self) -> bool:
        """Whether a series has begun to vary, and the samples are enough to learn all of them again."""
        if self._relearn is None or self.model.has_varied.all():
            return False
        rows = self._rows()
        changes = Changes.of(_samples(rows[~self.model.has_varied[rows[:, 1].astype(np.int64)]]))
        enough = len(rows) >= min(self.model.n_samples, _ENOUGH_PER_VERTEX * self._n)
        return enough and changes.total(changes.rise != 0, self._n).max() >= _ENOUGH_CHANGES

    def _learn_again(self) -> None:
        assert self._relearn is not None
        old, rows = self.model, _once_started(self._rows(), ~self.model.has_varied)
        new = self._relearn(_samples(rows))
        # A series that is silent throughout these samples keeps its unit, and its estimate goes on unbroken.
        silent = old.has_level & ~new.has_level
        places = np.flatnonzero(silent), np.full(silent.sum(), rows[-1, 0])
        before = self.prediction(*places)
        level_variance = new.kernel.level_variance.copy()
        level_variance[silent] = before.signal_variance / old.scale[silent] ** 2
        self.model = replace(
            new,
            kernel=new.kernel._replace(level_variance=level_variance),
            level=new.level.copy(),
            scale=np.where(silent, old.scale, new.scale),
            has_level=old.has_level | new.has_level,
            has_varied=old.has_varied | new.has_varied,
        )
        self._replay(rows)
        self.model.level[silent] += before.mean - self.prediction(*places).mean


def _once_started(rows: Floats, was_still: Bools) -> Floats:
    """Without the constant stretch that such a series began with, which says nothing of how it now moves."""
    keep = np.ones(len(rows), dtype=bool)
    for v, own in groups(rows[:, 1].astype(np.int64)):
        first_change = int(np.argmax(rows[own, 2] != rows[own[0], 2]))
        if was_still[v] and first_change >= ENOUGH_FOR_CONSTANT:
            keep[own[:first_change]] = False
    return rows[keep]


def _listed(rows: Floats) -> list[Row]:
    return [(time, int(vertex), value) for time, vertex, value in rows.tolist()]


def _samples(rows: Floats) -> Samples:
    return Samples(rows[:, 1], rows[:, 0], rows[:, 2])
