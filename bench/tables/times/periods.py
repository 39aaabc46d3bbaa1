"""Periods as times: quarters, weeks and numbered months, and spans from a start to an end."""

import datetime as dt
import re

PERIOD = r"\d{4}[- ]?[QqMW]\d\d?|[Qq][1-4][- /]\d{4}"
_PERIOD = re.compile(PERIOD, re.ASCII).fullmatch
_NUMBER = re.compile(r"([QqMW])(\d\d?)")
#: Without spaces, a dash after a time of day that has a date or seconds begins an offset from UTC.
_SPANS = (
    re.compile(r"(\d.{3,30}?\d)( (?:-|\u2013|to|bis) )(\d.{3,30}?\d)( \(\D*\))?").fullmatch,
    re.compile(r"(\d{4}-\d\d-\d\d[^/]{0,25})(/)(\d{4}-\d\d-\d\d[^/]{0,25}|P\w+)").fullmatch,
    re.compile(r"(\d\d?:\d\d)([-\u2013])(\d\d?:\d\d)").fullmatch,
)


def split_span(text: str) -> tuple[str, str, str]:
    """The start, what joins it to the end, and the end. The last two are blank for a single time.

    >>> split_span("00:30-01:00"), split_span("2024-03-31 14:30-05:00")[1]
    (('00:30', '-', '01:00'), '')
    """
    for match in _SPANS if len(text) > 8 else ():
        if span := match(text):
            return span[1], span[2], span[3]
    return text, "", ""


def period_start(text: str) -> dt.date | None:
    """The first day of 2024Q1, 2024M03 or the ISO week 2024-W09. A ValueError if the year lacks it."""
    if not _PERIOD(text):
        return None
    [(letter, number)], year = _NUMBER.findall(text), int(text[:4] if text[0].isdecimal() else text[-4:])
    if letter == "W":
        return dt.date.fromisocalendar(year, int(number), 1)
    return dt.date(year, int(number) if letter == "M" else 3 * int(number) - 2, 1)


def period_format(text: str) -> str | None:
    """For `strftime`, with %q for the quarter."""
    if not _PERIOD(text):
        return None
    form = re.sub(r"\d{4}", "%G" if "W" in text else "%Y", text)
    return _NUMBER.sub(lambda part: part[1] + {"W": "%V", "M": "%m"}.get(part[1], "%q"), form)
