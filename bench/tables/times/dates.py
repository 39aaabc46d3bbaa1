"""Dates and clock times in text: read them, and spell new ones the same way."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.samples import Floats
from bench.tables.choices import UnsettledError
from bench.tables.times.periods import PERIOD, period_format, period_start, split_span

EPOCH = dt.datetime(1970, 1, 1)
DAY = 86_400
_EARLIEST, _LATEST = (
    (day - EPOCH).total_seconds() for day in (dt.datetime(1, 1, 1), dt.datetime(9999, 12, 28))
)

_CLOCK = (
    r"(?P<hour>\d{1,7})(?P<mark>[:.])(?P<minute>[0-5]\d)(?:(?P=mark)(?P<second>[0-5]\d|60)(?P<fraction>[.,]\d+)?)?"
    r"(?P<half> ?[AaPp]\.?[Mm]\.?)?(?P<zone> ?(?:(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]{1,5}|z))?"
)
_MONTH = "(?i:" + "|".join(name[:3] for name in calendar.month_name[1:]) + r")[A-Za-z]{0,6}\.?"
_DATE = (
    r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[A-Za-z]*,? )?"
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)"
    r"|\d\d? \d\d? \d{4}|\d{4} \d\d? \d\d?(?![:.\d])"
    rf"|\d{{4}}[-/]\d\d|\d\d?/\d{{4}}|{PERIOD}"
    rf"|\d\d?\.?[- /]?{_MONTH}[- /,]*(?:\d{{4}}|\d\d)|{_MONTH}[- ](?:\d\d?,?[- ])?\d{{4}}"
    rf"|\d{{4}}[- ]{_MONTH}(?:[- ]\d\d?)?|{_MONTH}-\d\d"
    r"|\d{8}(?=[ T_:]))"
)
_STAMP = re.compile(rf"(?P<date>{_DATE})?(?:(?P<joint>^|,? +|[Tt_:]){_CLOCK})?", re.ASCII)
_BASIC = re.compile(r"(\d{8}[T:_ ]\d\d)(\d\d)(\d\d)?(?=\D|$)")
# Only abbreviations with one meaning; CST, IST and BST have several.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9}
_ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
MONTH_NUMBERS = {name[:3].lower(): i for i, name in enumerate(calendar.month_name) if i}
_MONTH_NAME, _NUMBER = re.compile(_MONTH), re.compile(r"\d+")
_FIELDS = {"day-first": "dmY", "month-first": "mdY", "year-first": "Ymd"}


def as_seconds(moments: pd.Series | pd.DatetimeIndex) -> Floats:
    return (moments.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def as_moments(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))


def require_in_range(seconds: Floats, place: Callable[[int], str]) -> None:
    """Python's dates end with the years 1 and 9999, and a time zone needs a margin of some days."""
    if (beyond := (seconds < _EARLIEST) | (seconds > _LATEST)).any():
        raise InputError(f"{place(int(np.argmax(beyond)))} is too early or too late for a time; mend it")


def match_stamp(text: str) -> re.Match[str] | None:
    """A date, a clock time or both, in named parts."""
    if len(text) < 4 or not _NUMBER.search(text):
        return None
    if not text.isascii():
        text = " ".join(text.split())
    text = split_span(text)[0]  # A period counts from its start.
    if text[:8].isdecimal():
        text = _BASIC.sub(lambda basic: ":".join(filter(None, basic.groups())), text)
    stamp = _STAMP.fullmatch(text)
    # By itself, 18.30 is a number.
    return None if stamp is None or (stamp["mark"] == "." and not stamp["date"]) else stamp


def is_date(text: str) -> bool:
    stamp = match_stamp(text)
    return stamp is not None and stamp["date"] is not None


def is_clock(text: str) -> bool:
    stamp = match_stamp(text)
    return stamp is not None and stamp["date"] is None


def is_zone(text: str) -> bool:
    return text in _ZONES or bool(re.fullmatch(r"[A-Z]{1,2}[SD]T|(UTC|GMT)?[+-]\d\d:\d\d", text))


def clock_seconds(stamp: re.Match[str]) -> float:
    """Seconds from midnight, or NaN for an hour that no clock shows."""
    hour, minute, second, fraction, half = stamp.group("hour", "minute", "second", "fraction", "half")
    if hour is None:
        return 0.0
    hours = int(hour) % 12 + 12 * ("p" in half.lower()) if half else int(hour)
    seconds = (
        3600 * hours + 60 * int(minute) + int(second or 0) + float("0." + fraction[1:] if fraction else 0)
    )
    return float("nan") if (half and int(hour) > 12) or (stamp["date"] and seconds > DAY) else seconds


def zone_offset(zone: str) -> float:
    """Seconds ahead of UTC; NaN for no zone, or a name that does not tell."""
    numeric = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    if numeric:
        return int(numeric[1] + "1") * (3600 * int(numeric[2]) + 60 * int(numeric[3] or 0))
    return 3600 * _ZONES.get(zone.strip().upper(), float("nan"))


def date_format(text: str, order: str) -> str:
    """The `strptime` format of a date. The order matters only where the text does not show its own.

    >>> date_format("31 Jan 2024", "month-first")
    '%d %b %Y'
    """
    if text.isdecimal():
        return "%Y%m%d"
    if form := period_format(text):
        return form
    remaining = iter(_fields(_NUMBER.findall(text), bool(_MONTH_NAME.search(text)), order))

    def directive(token: re.Match[str]) -> str:
        if token[0].isdecimal():
            field = next(remaining)
            return "%y" if field == "Y" and len(token[0]) == 2 else "%" + field
        letter = "b" if re.match(_MONTH, token[0]) else "a"
        return "%" + (letter if len(token[0]) == 3 else letter.upper())

    return re.sub(r"\d+|[A-Za-z]+", directive, text)


def _fields(numbers: list[str], named_month: bool, order: str) -> str:
    """What each of a date's numbers is: Y, m or d."""
    if len(numbers[0]) == 4 or len(numbers) == 1:
        return "Yd" if named_month else "Ymd"
    return "dY" if named_month else "mY" if len(numbers) == 2 else _FIELDS[order]


@lru_cache(maxsize=100_000)  # A search for the order that fits reads the same dates again.
def _midnights(text: str) -> tuple[float | None, ...]:
    """In Unix seconds, under each order of `_FIELDS`; None where that gives no date."""
    numbers = [text[:4], text[4:6], text[6:]] if text.isdecimal() else _NUMBER.findall(text)
    name = None if text.replace("-", "").isdecimal() else _MONTH_NAME.search(text)

    def midnight(fields: str) -> float | None:
        parts = dict(zip(fields, numbers, strict=False))
        year = int(parts["Y"])
        if len(parts["Y"]) <= 2:
            year += 2000 if year < 69 else 1900
        month = MONTH_NUMBERS[name[0][:3].lower()] if name else int(parts.get("m", 1))
        if len(parts["Y"]) == 1 or len(parts.get("d", "")) > 2:
            return None
        try:
            start = period_start(text) or dt.date(year, month, int(parts.get("d", 1)))
        except ValueError:
            return None
        return float((start.toordinal() - EPOCH.toordinal()) * DAY)

    orders = [_fields(numbers, bool(name), order) for order in _FIELDS]
    return (midnight(orders[0]),) * len(orders) if orders[0] == orders[1] else tuple(map(midnight, orders))


def _spans_two_years(text: str) -> bool:
    """As the fiscal year 2011-12 does, which alone would be December."""
    years = re.fullmatch(r"(\d{4})[-/](\d\d)", text)
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def read_dates(
    texts: Sequence[str], order: str | None, place: Callable[[str], str]
) -> tuple[dict[str, float], str, bool]:
    """Each date's midnight in Unix seconds, the order of its fields, and whether that order mattered."""
    if len(texts) > 2 and all(map(_spans_two_years, texts)):
        raise InputError(f"{place(texts[0])} is a year that spans two; write the first of them alone")
    readings = dict(zip(_FIELDS, zip(*map(_midnights, texts), strict=True), strict=True))
    mattered = (
        readings["day-first"] != readings["month-first"] or readings["day-first"] != readings["year-first"]
    )
    names = [order] if order else list(_FIELDS)
    valid = {name: [x for x in readings[name] if x is not None] for name in names}
    possible = [name for name in names if len(valid[name]) == len(texts)]
    if not possible:
        best = max(names, key=lambda name: len(valid[name]))
        how = f" when read {best}, as {'--dates says' if order else 'the others are'}" if mattered else ""
        raise InputError(f"{place(texts[readings[best].index(None)])} is not a date{how}; mend it")
    if len(possible) > 1 and possible[-1] == "year-first":
        # 24/03/13 is rare. It is a rival only where the usual orders would scatter the rows over years.
        span = {name: max(valid[name]) - min(valid[name]) for name in possible}
        if span["year-first"] >= min(span[name] for name in possible[:-1]):
            possible.pop()
    if possible == ["day-first", "month-first"] and all("." in text for text in texts):
        possible.pop()  # Nobody puts the month first between dots.
    for rival in possible[1:]:
        for text, one, other in zip(texts, valid[possible[0]], valid[rival], strict=True):
            if one != other:
                first, second = ((EPOCH + dt.timedelta(seconds=x)).strftime("%d %B %Y") for x in (one, other))
                flags = " or ".join(f"--dates {name}" for name in possible)
                raise UnsettledError(
                    f"{place(text)} could be {first} or {second}; settle it with {flags}",
                    [{"dates": name} for name in possible],
                )
    days = valid[possible[0]]
    if re.fullmatch(rf"{_MONTH}-\d\d", texts[0]) and sorted(days) not in (days, days[::-1]):
        raise InputError(f"{place(texts[0])} could be a month or a day; write the year in full")
    return dict(zip(texts, days, strict=True)), possible[0], mattered


@dataclass(frozen=True)
class Spelling:
    """How a column writes its times."""

    date: str = ""
    padded_date: bool = True
    joint: str = " "
    #: 0 for no clock, 2 for hours and minutes, 3 with seconds.
    fields: int = 0
    padded_hour: bool = True
    mark: str = ":"
    fraction: str = ""
    half: str = ""
    zone: str = ""

    @classmethod
    def of(cls, texts: Sequence[str], order: str) -> "Spelling":
        stamps = [stamp for stamp in map(match_stamp, texts) if stamp]
        fullest = max(stamps, key=lambda s: (bool(s["hour"]), bool(s["second"]), len(s["fraction"] or "")))
        dates = [stamp["date"] for stamp in stamps if stamp["date"]]
        padded = not any(re.search(r"(?<![\dQq])\d(?!\d)", date) for date in dates)
        early = [stamp["hour"] for stamp in stamps if stamp["hour"] and int(stamp["hour"]) < 10]
        return cls(
            date=date_format(max(dates, key=len), order) if dates else "",
            padded_date=padded,
            joint=fullest["joint"] or (" " if dates else ""),
            fields=3 if fullest["second"] else 2 if fullest["hour"] else 0,
            padded_hour=len(early[0]) > 1 if early else padded,
            mark="" if all(map(_BASIC.match, texts)) else fullest["mark"] or ":",
            fraction=fullest["fraction"] or "",
            half=fullest["half"] or "",
            zone=fullest["zone"] or "",
        )

    def spell(self, wall: float, offset: float) -> str:
        """`wall` is the local time, in seconds since 1970 or, with no date, since midnight."""
        moment = EPOCH + dt.timedelta(seconds=wall)
        date = moment.strftime(self.date.replace("%q", str((moment.month + 2) // 3)))
        if not self.padded_date:
            date = re.sub(r"(?<!\d)0(?=\d\D)|(?<=[MW])0", "", date)
        if not self.fields:
            return date
        hour = moment.hour if self.date else int(wall // 3600)
        half = ""
        if self.half:
            letter = "P" if hour >= 12 else "A"
            half = re.sub("[ap]", letter.lower(), re.sub("[AP]", letter, self.half))
            hour = (hour - 1) % 12 + 1
        clock = f"{hour:0{1 + self.padded_hour}d}{self.mark}{moment.minute:02d}"
        if self.fields == 3:
            clock += f"{self.mark}{moment.second:02d}"
        if self.fraction:
            clock += f"{self.fraction[0]}{moment.microsecond:06d}000"[: len(self.fraction)]
        return date + self.joint + clock + half + self._zone(offset)

    def shows(self, wall: float) -> bool:
        """Whether its date tells this day, as that of a month or a quarter tells only the first."""
        day = wall - wall % DAY
        return "%d" in self.date or _midnights(replace(self, fields=0).spell(day, 0.0))[0] == day

    def _zone(self, offset: float) -> str:
        own = zone_offset(self.zone)
        if own == offset or own != own:
            return self.zone
        hours, minutes = divmod(round(abs(offset) / 60), 60)
        colon = "" if re.search(r"\d{4}", self.zone) else ":"
        prefix = re.split(r"[+-]", self.zone)[0] if re.search(r"\d", self.zone) else ""
        return f"{prefix}{'-' if offset < 0 else '+'}{hours:02d}{colon}{minutes:02d}"
