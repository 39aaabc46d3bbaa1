"""Which columns hold the times, the names of the series and the readings.

A layout is proposed, and accepted only if it holds up: time advances within a series, and a series has about
one value per moment. If none does, or two do, the error proposes the options that would settle it.
"""

from collections.abc import Container, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bench.errors import InputError
from bench.tables import words
from bench.tables.choices import UnsettledError
from bench.tables.formats.sheet import Sheet
from bench.tables.options import ReadOptions
from bench.tables.series.columns import column_kinds
from bench.tables.series.keys import smoothing
from bench.tables.series.proposal import ROW_NUMBERS, CrowdedError, Layout, Proposer
from bench.tables.times.candidates import Columns, evident_times, possible_times
from bench.tables.times.timeless import without_timeless_rows
from bench.tables.times.times import Times


class NoTimeError(UnsettledError):
    """No column holds up as the time."""


class Found(NamedTuple):
    #: Its rows of data are those that have a time.
    sheet: Sheet
    layout: Layout
    times: Times


def find_layout(
    sheet: Sheet, options: ReadOptions, values: Sequence[int] = (), skipped: Container[int] = ()
) -> Found:
    """The caller may know the columns of `values`, and others that are to be `skipped`."""
    by_row = options.time == ROW_NUMBERS and not sheet.called("0")
    time = [] if by_row else sheet.columns(options.time, "time")
    sensor, value, ignore = (
        sheet.columns(getattr(options, name), name) for name in ("sensor", "value", "ignore")
    )
    value = list(values) or value
    if len({*time, *sensor, *value}) < len(time) + len(sensor) + len(value):
        raise InputError("--time, --sensor and --value must name different columns")
    taken = {*time, *sensor, *value, *ignore}
    free = [column for column in range(sheet.body.shape[1]) if column not in taken and column not in skipped]
    kinds = column_kinds(sheet, free, options.missing)
    if not by_row and (likeliest := time or _likeliest_time(sheet, kinds)):
        timed = without_timeless_rows(sheet, likeliest)
        if timed is not sheet:
            sheet, kinds = timed, column_kinds(timed, free, options.missing)
    proposer = Proposer(sheet, options, kinds, sensor, value)
    if time or by_row:
        return Found(sheet, *_given(proposer, tuple(time)))
    if evident := evident_times(sheet, kinds):
        return Found(sheet, *_evident(proposer, evident))
    return Found(sheet, *_doubtful(proposer, possible_times(sheet, kinds)))


def _likeliest_time(sheet: Sheet, kinds: dict[int, str]) -> Columns:
    """One that shows itself, or a first column that is called so. Blanks in any other may be gaps."""
    first = sheet.headings[0]
    named = kinds.get(0) == "number" and words.is_called_time(first) and first != "T"
    return [*evident_times(sheet, kinds), (0,) * named][0]


def _given(proposer: Proposer, time: Columns) -> tuple[Layout, Times]:
    """The user's own time. If it does not hold up, what would be detected is proposed."""
    sheet = proposer.sheet
    try:
        return proposer.under(time)[:2]
    except UnsettledError as error:
        kinds = column_kinds(sheet, time, proposer.options.missing) | proposer.kinds
        error.proposals = _with_times(sheet, error, evident_times(sheet, dict(sorted(kinds.items()))))
        raise


def _evident(proposer: Proposer, times: list[Columns]) -> tuple[Layout, Times]:
    """A later candidate is never taken in silence: a time of upload would merge different series."""
    sheet = proposer.sheet
    try:
        layout, found, rows = proposer.under(times[0])
    except UnsettledError as error:
        error.proposals = _with_times(sheet, error, times[1:])
        raise
    for rival in times[1:] if not proposer.value else ():
        _require_one_clock(proposer, layout, found, rival)
    for rival in times[1:] if not rows.advances(layout.keys) else ():
        try:
            other, _, other_rows = proposer.under(rival)
        except InputError:
            continue
        before, after, _ = rows.steps(layout.keys)
        if (
            other_rows.advances(other.keys)
            and np.mean(other_rows.time[after] < other_rows.time[before]) > 0.1
        ):
            raise UnsettledError(
                f"{sheet.name}: is the time in {sheet.labels(times[0])}, or in "
                f"{sheet.labels(rival)}, by which the rows are sorted? Name it with --time",
                [{"time": sheet.names(time)} for time in (times[0], rival)],
            )
    return layout, found


def _require_one_clock(proposer: Proposer, layout: Layout, times: Times, rival: Columns) -> None:
    """Tables that stand side by side each begin with times of their own, under like headings."""
    sheet, column = proposer.sheet, rival[0]
    own, other = (words.words_of(sheet.headings[c])[:1] for c in (layout.time[0], column))
    if own != other or not (layout.time[0] < layout.values[0] < column and rival[-1] + 1 in layout.values):
        return
    with suppress(InputError):
        steps, lag = np.diff(np.unique(times.values)), np.abs(proposer.times(rival).values - times.values)
        if not len(steps) or np.mean(lag > np.median(steps) / 2) < 0.1:
            return
    raise InputError(
        f"{sheet.name}: another table seems to begin at column {column + 1}, with times of its own. Save "
        "each as a file; or fill one at a time, with --time and --value"
    )


def _doubtful(proposer: Proposer, times: list[Columns]) -> tuple[Layout, Times]:
    """Plain numbers with no sure heading, which may as well be a temperature or a station's number."""
    sheet = proposer.sheet
    holding: list[Columns] = []
    for time in times:
        try:
            layout, found, rows = proposer.under(time)
        except InputError as error:
            if (
                len(time) == 1
                and words.is_called_time(sheet.headings[time[0]])
                and _is_sorted(proposer, time)
            ):
                if isinstance(error, UnsettledError):
                    error.proposals = _with_times(sheet, error, holding)
                raise
            continue
        holding.append(time)
        if len(time) > 1:
            if rows.advances(layout.keys) and rows.is_regular(layout.keys):
                return layout, found
            continue
        # The parts of a date must not pass for the names of series.
        if any(len(longer) > 1 and set(longer) & set(layout.keys) for longer in holding):
            continue
        heading, series = sheet.headings[time[0]], rows.series(layout.keys)
        named = words.is_called_time(heading)
        # A few numbers, each with many rows that other numbers tell apart, are stations as likely as times.
        numbers = [(key,) for key in layout.keys if proposer.kinds.get(key) == "number"]
        if numbers and not named and series.max() > rows.moment.max():
            holding = numbers + holding
            continue
        if rows.advances(layout.keys) or (heading != "T" and _is_sorted(proposer, time)):
            # A capital T is a temperature, which may well rise for a while, but not in even steps.
            if heading != "T" or rows.is_regular(layout.keys):
                return layout, found
        elif named or found.in_seconds:
            as_written = rows.roughness(series, np.arange(float(rows.n)), layout.keys)
            sorting = smoothing(as_written, rows.roughness(series, rows.time, layout.keys))
            even = not rows.repeats(layout.keys) and rows.is_regular(layout.keys)
            smoother = sorting < (0.7 if rows.repeats(layout.keys) else 1.3)
            if even or (heading != "T" and (smoother or found.in_seconds)):
                return layout, found
    raise NoTimeError(
        f"{sheet.name}: which of {words.listed(sheet.headings)} is the time? None advances from "
        "row to row as a time does. Name it with --time; --time 0 takes the rows as equal steps",
        [{"time": sheet.names(time)} for time in holding] + [{"time": ROW_NUMBERS}],
    )


def _is_sorted(proposer: Proposer, time: Columns) -> bool:
    with suppress(InputError):
        steps = np.diff(proposer.times(time).values)
        return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    return False


def _with_times(sheet: Sheet, error: UnsettledError, times: list[Columns]) -> list[dict[str, Any]]:
    """Taking the mean of repeats is proposed last, since it merges whatever else would tell them apart."""
    others = [{"time": sheet.names(time)} for time in times]
    if not isinstance(error, CrowdedError):
        return list(error.proposals)
    return [*others, *error.proposals]
