"""Tune each member on the kept samples of each fold, and ask it for the held-out ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bench.errors import BenchError, InputError, UnsupportedError
from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.methods.base import retune
from bench.parallel import in_threads
from bench.prediction import Prediction, joined
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, concatenate
from bench.tuning.holdout import Fold
from bench.tuning.windows import TimeWindows

#: Windows to compare on, and their cells: each is a fit of its own.
_MOST_WINDOWS, _MOST_WINDOW_CELLS = 400, 200_000
#: On more samples the members take turns, or their memory would add up. Each still uses every core.
_MOST_SIDE_BY_SIDE = 1_000_000

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
Makers = dict[str, Callable[[], Imputer]]
#: Takes a fitted member, the places, and whether variances are wanted.
Ask = Callable[[Imputer, Ints, Floats, bool], Prediction]


@dataclass(frozen=True, eq=False)
class Round:
    """One fold: what the members learn from, and the fits in which they are then asked."""

    kept: Samples
    graph: Adjacency
    fits: list[Fold]

    @classmethod
    def of(cls, fold: Fold, graph: Adjacency, windows: TimeWindows | None) -> "Round":
        if windows is None:
            return cls(fold.kept, graph, [fold])
        most = min(_MOST_WINDOWS, _MOST_WINDOW_CELLS // (graph.shape[0] * windows.steps) + 1)
        return cls(fold.kept, graph, windows.cut(fold, most) or [fold])

    @property
    def held(self) -> Samples:
        return concatenate([fit.held for fit in self.fits])


@dataclass(frozen=True, eq=False)
class Comparison:
    #: Each as it was tuned for the last round.
    members: dict[str, Imputer]
    #: Each member's, at the held-out samples of all the rounds in turn.
    predictions: list[Prediction]
    #: Why each of the other members could not serve.
    skipped: dict[str, str]


def compare(makers: Makers, rounds: list[Round], ask: Ask, whole: Samples | None = None) -> Comparison:
    """A member learns anew in each round, so that it is never asked for a sample that it has learned from.

    One that is cross-fitted sees to that itself, and learns from the `whole` of the samples, if given.
    """

    def tried(name: str) -> Prediction | str:
        try:
            return _predictions(members[name], rounds, ask, whole, advance)
        except (BenchError, np.linalg.LinAlgError) as error:
            if isinstance(error, InputError) or len(makers) == 1:
                raise
            return str(error)

    members = {name: make() for name, make in makers.items()}
    with progress("trying methods", len(makers) * len(rounds)) as advance:
        found = dict(zip(members, side_by_side(tried, members, rounds[0].kept), strict=True))
    refusals = {name: one for name, one in found.items() if isinstance(one, str)}
    predictions = {name: one for name, one in found.items() if isinstance(one, Prediction)}
    if not predictions:
        raise UnsupportedError("; ".join(f"{name}: {why}" for name, why in refusals.items()))
    return Comparison({name: members[name] for name in predictions}, list(predictions.values()), refusals)


def side_by_side(
    work: Callable[[_Key], _Result], members: Mapping[_Key, Imputer], samples: Samples
) -> list[_Result]:
    """The work for each member's key. A network seeds the whole process, and so has it alone."""
    has_room = len(members) > 1 and len(samples) <= _MOST_SIDE_BY_SIDE
    together = [key for key, one in members.items() if has_room and not getattr(one, "trains", False)]
    done = dict(zip(together, in_threads(work, together), strict=True))
    return [done[key] if key in done else work(key) for key in members]


def _predictions(
    member: Imputer, rounds: list[Round], ask: Ask, whole: Samples | None, advance: Callable[[float], object]
) -> Prediction:
    is_cross_fitted = getattr(member, "_is_cross_fitted", False)
    member.tune(whole if whole and is_cross_fitted else rounds[0].kept, rounds[0].graph)
    parts: list[Prediction] = []
    for one in rounds:
        if parts:
            retune(member, one.kept, one.graph)
        parts += [ask(member.fit(x.kept, one.graph), x.held.vertex, x.held.time, True) for x in one.fits]
        advance(1)
    return joined(parts)
