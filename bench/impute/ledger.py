"""What a total adds up: each series at every one of its own regular times, whether it has a row or not."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from bench.arrays import groups, ranks_in_groups
from bench.errors import InputError
from bench.impute.periods import Periods, from_months, in_months, joint_times
from bench.impute.possible import Possible
from bench.impute.request import Request
from bench.impute.timeline import read_duration, regular_times
from bench.nearest import neighbours_in_time
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables import Readings, limits
from bench.tables.screening.faults import Fault
from bench.tables.series.suspects import Screening
from bench.tables.times.dates import DAY
from bench.tables.times.times import Times
from bench.tables.words import counted, quoted

log = logging.getLogger("bench.impute")

#: Rows are regular if this share of their intervals are whole steps, to within this share of a step.
_REGULAR_SHARE, _JITTER = 0.8, 0.15
#: Fewer readings than this may be evenly spaced by chance.
_FEWEST_FOR_A_STEP = 10


@dataclass(frozen=True, eq=False)
class Ledger:
    """The cells are by series and then by time. A counter has one at the start of each period too."""

    periods: Periods
    vertex: Ints
    time: Floats
    #: NaN in a gap.
    values: Floats
    #: (2, cells): a cell such as <0.5 that the user has called a gap is still known to lie within these.
    limits: Floats
    #: (N,) the time from one of a series' cells to the next.
    step: Floats
    #: The readings that would make any sum wrong: likely codes for a gap, and totals that catch up on one.
    unfit: Bools

    @classmethod
    def of(
        cls, source: Readings, known: Samples, screening: Screening, possible: Possible, request: Request
    ) -> Self:
        """`known` are the readings that count. A counter's are those of `possible`, free of glitches."""
        assert request.per is not None
        rows = ~(source.of_cells("fixed") & np.isnan(source.values))  # There is no 30 February.
        vertex, time, times = source.vertex[rows], source.time[rows], joint_times(source)
        is_read = ~np.isnan(source.values[rows])
        span, counters = np.array([time.min(), time.max()]), possible.kind == "counter"
        periods, step, cells = Periods.of(source, request.per, *span), np.ones(len(counters)), []
        for series, own in groups(vertex):
            moments = _regular_of(np.unique(time[own]), np.unique(time[own[is_read[own]]]))
            step[series] = _step_of(moments if len(moments) > 1 else np.unique(time))
            if _is_regular(moments, step[series]):
                limits.check_output(np.ptp(span) / step[series] * len(counters))
                moments = _with_absent(moments, step[series], span, times)
            elif not counters[series]:
                moments = _at_given_step(source, series, request)
                step[series] = _step_of(moments)
            if counters[series]:
                moments = np.union1d(moments, np.append(span, periods.edges[1:-1]))
            cells.append((np.full(len(moments), series), moments))
        vertex, time = map(np.concatenate, zip(*cells, strict=True))

        values = _read_at(known, vertex, time, False)
        counts = counters[vertex]
        values[counts] = _read_at(possible.samples, vertex[counts], time[counts], True)
        is_suspect = ~counts & ~np.isnan(values) & (not request.keep_spikes)
        fault = np.where(is_suspect, screening.faults_at(vertex, time), Fault.NONE)
        unfit = np.isin(fault, (Fault.CODE, Fault.CATCH_UP))
        if suspects := np.count_nonzero(fault[~unfit]):
            log.warning(
                "the totals count %s unchanged; --replace-suspects takes suspects for gaps",
                counted(suspects, "suspect reading"),
            )
        return cls(periods, vertex, time, values, _limits_at(source, vertex, time), step, unfit)


def _regular_of(rows: Floats, readings: Floats) -> Floats:
    """The times of a series' rows; or of its readings, if only the clocks of others make those irregular."""
    if len(readings) < _FEWEST_FOR_A_STEP or _is_regular(rows, _step_of(rows)):
        return rows
    return readings if _is_regular(readings, _step_of(readings)) else rows


def _step_of(moments: Floats) -> float:
    """The shortest interval that is common. The longer ones may skip absent rows."""
    if len(moments) < 2:
        return 1.0
    intervals = np.diff(moments)
    return float(np.median(intervals[intervals < 1.4 * np.quantile(intervals, 0.3, method="lower")]))


def _is_regular(moments: Floats, step: float) -> bool:
    steps = np.diff(moments) / step
    return len(steps) == 0 or np.mean(np.abs(steps - steps.round().clip(1)) < _JITTER) >= _REGULAR_SHARE


def _with_absent(moments: Floats, step: float, span: Floats, times: Times) -> Floats:
    """Absent rows lie evenly between the others. Days follow the local clock, and months the calendar."""
    daily, monthly = (times.in_seconds and step >= days * DAY for days in (0.9, 27))
    clock = np.append(moments, span)
    clock = clock + daily * times.offset_at(clock)
    if monthly:
        clock, step = in_months(clock, times), round(step / DAY / 30.4)
    own, (first, last) = clock[:-2], clock[-2:]
    before, after = np.floor(np.array([own[0] - first, last - own[-1]]) / step + _JITTER)
    own = np.concatenate([own[:1] - (before + 1) * step, own, own[-1:] + (after + 1) * step])

    n_steps = np.rint(np.diff(own) / step).astype(np.int64).clip(1)
    interval = np.repeat(np.arange(len(n_steps)), n_steps - 1)
    if not len(interval):
        return moments
    absent = (own[interval] + (ranks_in_groups(interval) + 1) * (np.diff(own) / n_steps)[interval]).round(9)
    absent = from_months(absent, times) if monthly else absent
    return np.union1d(moments, (times.from_wall(absent) if daily else absent).clip(*span))


def _at_given_step(source: Readings, series: int, request: Request) -> Floats:
    if request.step is None:
        raise InputError(
            f"{quoted(source.names[series])} keeps to no regular step, so its gaps cannot be counted for a "
            "total. With --step its values at those times are added up, which is wrong if each reading is "
            "the amount since the last"
        )
    tables = (table for table, own in zip(source.tables, source.numbers, strict=True) if series in own)
    return np.unique(
        np.hstack([regular_times(one, read_duration(request.step, "--step", one.times)) for one in tables])
    )


def _read_at(samples: Samples, vertex: Ints, time: Floats, never_falls: bool) -> Floats:
    """What never falls is also known between two equal readings."""
    before, after = neighbours_in_time(samples, vertex, time)
    same = samples.value[before] == samples.value[after] if never_falls else before == after
    is_known: Bools = same & (before >= 0) & (after >= 0)
    return np.where(is_known, samples.value[before], np.nan)


def _limits_at(source: Readings, vertex: Ints, time: Floats) -> Floats:
    found, side = np.full((2, len(vertex)), [[-np.inf], [np.inf]]), source.of_cells("side")
    for end, cells in zip(found, (side > 0, side < 0), strict=True):
        if cells.any():
            stated = Samples(source.vertex[cells], source.time[cells], source.of_cells("limit")[cells])
            limit = _read_at(stated, vertex, time, False)
            np.copyto(end, limit, where=~np.isnan(limit))
    return found
