"""When no reading of a table holds up, or two do: offer the settings that have been tried and work."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bench.errors import InputError
from bench.tables.options import Attempt, ReadOptions

T = TypeVar("T")
_MOST_OFFERS = 3
#: A file that needs more readings than this is unlikely to be a table of readings.
_MOST_ATTEMPTS = 16
#: The search's `Search.work`, or so many times the first reading's if the file is large. It is counted, and
#: not timed, so that every machine offers the same.
_MOST_WORK, _TIMES_THE_FIRST = 2_000_000, 1.5
#: Characters of the cause, of a further question, and of the flags that an offer adds. They fit on a screen.
_CAUSE, _QUESTION, _ADDED = 560, 240, 200


class UnsettledError(InputError):
    """The reader cannot go on by itself. Each proposal is a change that might let it, likeliest first."""

    def __init__(self, message: str, proposals: Sequence[dict[str, Any]] = ()) -> None:
        super().__init__(message)
        self.proposals = proposals


class UnsafeError(InputError):
    """Proposed settings would write where they should not, or take rows for a series that are none."""


@dataclass(frozen=True, order=True)
class _Candidate:
    """Settings that are still to be tried. The least is the likeliest."""

    #: The sum of its answers' ranks among their questions' proposals; then those ranks, the latest first.
    doubt: int
    ranks: tuple[int, ...]
    options: Attempt = field(compare=False)
    #: The questions that it answers.
    questions: tuple[str, ...] = field(compare=False)


def read_or_advise(
    read: Callable[[ReadOptions], T], options: ReadOptions, spell: Callable[[ReadOptions], str]
) -> T:
    """`read(options)`, or an error that ends in complete settings with which `read` has succeeded."""
    first = Attempt(**options.given())
    try:
        return read(first)
    except UnsettledError as error:
        working, questions, cut_short = _search(read, first, error)
        offers = [line for line in map(spell, working) if len(line) <= len(spell(options)) + _ADDED]
        lines = [_shortened(str(error), _CAUSE)]
        lines += [f"Also: {_shortened(question, _QUESTION)}" for question in questions[:2]]
        if offers:
            lead = "Each of these reads it; choose one" if len(offers) > 1 else "This reads it"
            lines.append(lead + " (others were not tried)" * cut_short + ":")
        raise InputError("\n".join([*lines, *(f"  {line}" for line in offers)])) from None
    except InputError as error:
        error.args = (_shortened(str(error), 2 * _CAUSE),)
        raise


def _search(
    read: Callable[[ReadOptions], Any], first: Attempt, error: UnsettledError
) -> tuple[list[ReadOptions], list[str], bool]:
    """The settings that work, the further questions, and whether other settings were left untried.

    The questions are those on the way to the first that works, or else to a dead end.
    """
    waiting: list[_Candidate] = []
    seen = [first.given()]

    def branch(parent: _Candidate, question: UnsettledError) -> None:
        for rank, proposal in enumerate(question.proposals[:_MOST_ATTEMPTS]):
            options = parent.options.trying(proposal)
            if options.given() not in seen:
                seen.append(options.given())
                asked = (*parent.questions, str(question))
                heapq.heappush(
                    waiting, _Candidate(parent.doubt + rank, (rank, *parent.ranks), options, asked)
                )

    branch(_Candidate(0, (), first, ()), error)
    working: list[_Candidate] = []
    refusals: list[str] = []
    before = first.search.work
    for done in range(_MOST_ATTEMPTS):
        # The next attempt will take about as much work as those before it.
        expected = (first.search.work - before) * (done + 1) / max(done, 1)
        if (
            not waiting
            or len(working) == _MOST_OFFERS
            or expected > max(_MOST_WORK, _TIMES_THE_FIRST * before)
        ):
            break
        candidate = heapq.heappop(waiting)
        try:
            read(candidate.options)
            working.append(candidate)
        except InputError as refusal:
            refusals += [str(refusal)] * (not isinstance(refusal, UnsafeError))
            if isinstance(refusal, UnsettledError):
                branch(candidate, refusal)
    questions = dict.fromkeys(working[0].questions if working else refusals[:1])
    return [one.options for one in working], [text for text in questions if text != str(error)], bool(waiting)


def _shortened(message: str, most: int) -> str:
    """The place stands at the start of a message and the way out at its end, with lists between them."""
    return message if len(message) <= most else f"{message[: most // 2]} ... {message[-most // 2 + 5 :]}"
