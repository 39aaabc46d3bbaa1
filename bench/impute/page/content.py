"""What the page says. Every name passes through the template's escaping, and none is put into the script."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import pairwise

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from bench.impute.job import Filling
from bench.impute.page.errors import errors_by_gap_length
from bench.impute.page.pictures import gap_map, packed, thinned
from bench.impute.traces import State, Trace, traces
from bench.samples import Floats, Ints
from bench.tables.screening.faults import Fault

#: Beyond these, the page would be slow to open. The points are shared among the series.
_MOST_SERIES, _MOST_POINTS, _MOST_OF_ONE = 1000, 1_500_000, 100_000
_MOST_STRETCHES = 12


@dataclass(frozen=True)
class Stretch:
    """A run of suspects of one kind. Its times are on the local clock."""

    kind: str
    count: int
    start: float
    end: float


@dataclass(frozen=True)
class Card:
    series: int
    name: str
    cells: int
    filled: int
    empty: int
    suspects: int
    stretches: list[Stretch]
    points: str
    is_thinned: bool


def page_bytes(filling: Filling, said: Sequence[logging.LogRecord]) -> bytes:
    """`said` is what the command has logged so far."""
    shown = dict(traces(filling, _most_in_need(filling)))
    span = min(one.time[0] for one in shown.values()), max(one.time[-1] for one in shown.values())
    most = min(_MOST_POINTS // len(shown), _MOST_OF_ONE)
    (first, *others), folder = filling.source.tables, files(__package__)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["grouped"] = "{:,}".format
    page = environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        title=first.sheet.name + f" and {len(others):,} more" * bool(others),
        summary=filling.summary(),
        warnings=[record.getMessage() for record in said if record.levelno >= logging.WARNING],
        notes=[record.getMessage() for record in said if record.levelno < logging.WARNING],
        n_series=len(filling.target.labels),
        cards=[_card(filling, series, trace, most) for series, trace in shown.items()],
        gap_map=gap_map(list(shown.values()), span),
        span=_local(filling, np.array(span)).tolist(),
        has_dates=first.times.in_seconds,
        errors=errors_by_gap_length(filling),
        **{kind: Markup(folder.joinpath(f"page.{kind}").read_text("utf-8")) for kind in ("css", "js")},
    )
    return page.encode("utf-8", "replace")


def _most_in_need(filling: Filling) -> Ints:
    """The series with most suspects, and then with most filled cells."""
    n = len(filling.target.labels)
    filled = np.bincount(filling.target.vertex[filling.estimated], minlength=n)
    return np.lexsort((-filled, -np.bincount(filling.screening.suspects.vertex, minlength=n)))[:_MOST_SERIES]


def _local(filling: Filling, time: Floats) -> Floats:
    return time + filling.target.tables[0].times.offset_at(time)


def _card(filling: Filling, series: int, trace: Trace, most: int) -> Card:
    counts, drawn = np.bincount(trace.state, minlength=len(State)).tolist(), thinned(trace, most)
    return Card(
        series=series,
        name=filling.target.names[series],
        cells=len(trace.time),
        filled=counts[State.ESTIMATE],
        empty=counts[State.EMPTY],
        suspects=int(np.count_nonzero(trace.fault)),
        stretches=_stretches(filling, trace),
        points=packed(drawn, _local(filling, drawn.time)),
        is_thinned=drawn is not trace,
    )


def _stretches(filling: Filling, trace: Trace) -> list[Stretch]:
    """The longest, in time order."""
    read = trace[np.flatnonzero(~np.isnan(trace.reading))]
    edges = np.flatnonzero(np.diff(read.fault, prepend=-1, append=-1))
    runs = [(a, b) for a, b in pairwise(edges.tolist()) if read.fault[a]]
    longest = sorted(sorted(runs, key=lambda run: run[0] - run[1])[:_MOST_STRETCHES])
    return [
        Stretch(
            Fault(read.fault[a]).name.lower().replace("_", "-"),
            b - a,
            *_local(filling, read.time[[a, b - 1]]).tolist(),
        )
        for a, b in longest
    ]
