"""Warnings of what a total rests on that the table does not settle."""

import logging

import numpy as np
import pandas as pd

from bench.arrays import group_means, groups
from bench.impute.ledger import Ledger
from bench.impute.periods import joint_times
from bench.impute.possible import Possible
from bench.impute.request import Request
from bench.impute.wanted import Wanted
from bench.nearest import lies_among
from bench.samples import Bools, Samples
from bench.tables import Readings
from bench.tables.words import counted, listed

log = logging.getLogger("bench.impute")

#: A series is like a counter if it rises at least this often, and this many times for each fall.
_FEWEST_RISES, _RISES_PER_FALL = 4, 5
#: This many equal intervals in a row between readings are a pace of their own, and no gaps.
_SLOWER_RUN = 12
#: Absent rows need a look once they are this share of a series' steps.
_MANY_ABSENT = 0.1
_HOUR = 3600.0
#: Clocks go forward in the small hours of a Sunday in these months, in the north or in the south.
_SPRING_MONTHS, _SUNDAY, _LAST_SMALL_HOUR = (3, 4, 9, 10), 6, 3


def warn_of_doubts(
    source: Readings, ledger: Ledger, summed: Wanted, possible: Possible, request: Request
) -> None:
    """`summed` are the ledger's cells."""
    counters = possible.kind == "counter"
    of_sums = ~counters[ledger.vertex]
    has_no_row = ~lies_among(ledger, source)
    read = of_sums & ~summed.is_gap

    _warn_of_kinds(source, possible, request)
    _warn_of_slower(source, Samples(ledger.vertex[read], ledger.time[read], ledger.values[read]), ledger)
    _warn_of_absent(source, ledger, summed.estimated & of_sums & has_no_row)
    _warn_of_skipped_hour(source, ledger, summed.estimated & of_sums & has_no_row)
    _warn(
        source,
        np.isin(np.arange(len(counters)), ledger.vertex[summed.estimated & summed.untested]),
        "the totals hold guesses at gaps for which there is no evidence, and their intervals are not tested",
    )


def _warn(source: Readings, series: Bools, text: str) -> None:
    if series.any():
        log.warning("%s: %s", listed([source.names[v] for v in np.flatnonzero(series)], 5), text)


def _warn_of_kinds(source: Readings, possible: Possible, request: Request) -> None:
    """Sales that grow each month look like a meter, and a meter that is reset each night does not."""
    samples, assumed = possible.samples, np.ones(len(possible.kind), dtype=bool)
    for name, _ in request.kinds:
        assumed[source.find(name, "--kind") if name else slice(None)] = False
    change = np.diff(samples.value) * (np.diff(samples.vertex) == 0)
    rises, falls = (np.bincount(samples.vertex[1:], sign * change > 0, len(assumed)) for sign in (1, -1))
    mostly_rises = rises >= np.maximum(_FEWEST_RISES, _RISES_PER_FALL * falls)
    _warn(
        source,
        assumed & (possible.kind == "counter"),
        "taken for a counter, so the total is its rise. --kind 'NAME=counter' confirms that, and "
        "--kind 'NAME=nonnegative' adds up its readings",
    )
    _warn(
        source,
        assumed & mostly_rises & np.isin(possible.kind, ("nonnegative", "percent", "free")),
        "its readings are added up, though they nearly always rise. If it is a counter, "
        "--kind 'NAME=counter' gives its rise",
    )


def _warn_of_slower(source: Readings, read: Samples, ledger: Ledger) -> None:
    slower = np.zeros(len(ledger.step), dtype=bool)
    for series, rows in groups(read.vertex):
        steps = np.rint(np.diff(read.time[rows]) / ledger.step[series])
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        slower[series] = ((np.diff(starts, append=len(steps)) >= _SLOWER_RUN) & (steps[starts] > 1)).any()
    _warn(
        source,
        slower,
        "read less often than its rows come, at least for a while. The times between count as gaps, so if "
        "each reading is the amount since the last one, the totals are too large",
    )


def _warn_of_absent(source: Readings, ledger: Ledger, absent: Bools) -> None:
    if absent.any():
        log.info(
            "the totals take %s for gaps",
            counted(absent.sum(), "cell that has no row", "cells that have no row"),
        )
    _warn(
        source,
        group_means(ledger.vertex, absent.astype(float), len(ledger.step)) > _MANY_ABSENT,
        f"over {_MANY_ABSENT:.0%} of its steps have no row, and are filled for the totals. Those are too "
        "large if it writes no row when there is nothing to count, or was not yet or no longer there",
    )


def _warn_of_skipped_hour(source: Readings, ledger: Ledger, absent: Bools) -> None:
    times = joint_times(source)
    if times.is_zoned or not times.in_seconds:
        return
    hours = np.setdiff1d(ledger.time[absent] // _HOUR, source.time // _HOUR)
    lone = hours[~np.isin(hours - 1, hours) & ~np.isin(hours + 1, hours)]
    starts = pd.DatetimeIndex(lone.astype(np.int64).astype("M8[h]").astype("M8[s]"))
    is_spring_night = starts.month.isin(_SPRING_MONTHS) & (starts.hour <= _LAST_SMALL_HOUR)
    if len(skipped := starts[is_spring_night & (starts.day_of_week == _SUNDAY)]):
        log.warning(
            "the hour from %s has no row, and the totals count it as a gap. If the clocks went forward, "
            "give --timezone",
            skipped[0].strftime("%Y-%m-%d %H:%M"),
        )
