"""Tune each of `auto`'s members on the kept samples, and ask it for the held-out ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.errors import (
    BenchError,
    ConvergenceError,
    InputError,
    UnsupportedError,
)
from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.metadata import Metadata
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, concatenate
from bench.tuning.folds import Fold
from bench.tuning.windows import window_folds, window_length

#: Windows to compare on: each is a fit of its own.
_MOST_WINDOWS, _MOST_WINDOW_SAMPLES = 400, 200_000


@dataclass(frozen=True, eq=False)
class Comparison:
    members: dict[str, Imputer]
    held: Samples
    #: (3, held, members), as `answer` gives them.
    answers: Floats
    #: Why each of the other members could not serve.
    skipped: dict[str, str]


def compare(
    makers: dict[str, Callable[[], Imputer]],
    prepare: Callable[[Imputer], Imputer],
    split: Fold,
    adjacency: Adjacency,
    metadata: Metadata,
) -> Comparison:
    folds, members, answers, skipped = _folds(split, adjacency.shape[0], metadata.window), {}, [], {}
    with progress("auto", len(makers)) as advance:
        for name, make in makers.items():
            try:
                member = prepare(make()).tune(split.kept, adjacency)
                each = [answer(member.fit(f.kept, adjacency), f.held.vertex, f.held.time) for f in folds]
                answers.append(np.hstack(each))
                members[name] = member
            except (BenchError, np.linalg.LinAlgError) as error:
                if isinstance(error, InputError):
                    raise
                skipped[name] = str(error)
            advance(1)
    if not members:
        raise UnsupportedError("; ".join(f"{name}: {why}" for name, why in skipped.items()))
    return Comparison(members, concatenate([fold.held for fold in folds]), np.stack(answers, axis=2), skipped)


def _folds(split: Fold, n: int, window: int | None) -> list[Fold]:
    whole = concatenate([split.kept, split.held])
    if not window or not (length := window_length(whole, window)):
        return [split]
    most = min(_MOST_WINDOWS, int(_MOST_WINDOW_SAMPLES / (n * window)) + 1)
    return window_folds(split, whole.time.min(), length, most) or [split]


def answer(member: Imputer, vertex: Ints, time: Floats) -> Floats:
    """(3, Q): the mean, and the signal's variance and the noise's, which are NaN if it has none."""
    answer = np.full((3, len(vertex)), np.nan)
    if member.provides_std:
        answer[0], std = member.predict(vertex, time, return_std=True)
        answer[1], answer[2] = std**2, member.noise_variance(vertex, time)
    else:
        answer[0] = member.predict(vertex, time)
    if not np.isfinite(answer[0]).all():
        raise ConvergenceError("it gave estimates that are not finite")
    return answer


def gap_numbers(held: Samples, usual_gap: float) -> Ints:
    """Which run of consecutive samples at one vertex each is in."""
    order = np.lexsort((held.time, held.vertex))
    begins = (np.diff(held.vertex[order], prepend=-1) != 0) | (
        np.diff(held.time[order], prepend=0) > 1.5 * usual_gap
    )
    return np.cumsum(begins)[np.argsort(order)]
