"""What a user may say about a table, in place of what would be detected."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self
from zoneinfo import ZoneInfo

from bench.errors import InputError, require_choice

LAYOUTS = ("wide", "long", "across")
DATE_ORDERS = ("day-first", "month-first", "year-first")
TIME_UNITS = ("s", "ms", "us", "ns", "serial", "number")
_CHOICES = {"layout": LAYOUTS, "dates": DATE_ORDERS, "time_unit": TIME_UNITS}
_CHOICES |= {"files": ("sensors", "periods"), "repeats": ("mean",)}
_NAMED_MARKS = {"comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Whatever is left out is detected. Each field is also a flag of `python -m bench.impute`."""

    layout: str | None = None
    time: Sequence[str] = ()
    sensor: Sequence[str] = ()
    value: Sequence[str] = ()
    ignore: Sequence[str] = ()
    missing: Sequence[str] = ()
    repeats: str | None = None
    files: str | None = None
    member: Sequence[str] = ()
    decimal: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None

    def __post_init__(self) -> None:
        for name in ("time", "sensor", "value", "ignore", "missing", "member"):
            object.__setattr__(self, name, as_settings(getattr(self, name)))
        if self.sheet is not None:
            object.__setattr__(self, "sheet", str(self.sheet))
        for name in ("separator", "decimal"):
            object.__setattr__(self, name, _NAMED_MARKS.get(getattr(self, name), getattr(self, name)))
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        if self.separator is not None and (len(str(self.separator)) != 1 or self.separator in '"\r\n'):
            raise InputError(f"--separator must be one character, tab or space, not {self.separator!r}")
        if self.header_row is not None and (not isinstance(self.header_row, int) or self.header_row < 0):
            raise InputError(f"--header-row must be a row number, or 0 for none, not {self.header_row!r}")
        if self.layout == "wide" and self.sensor:
            raise InputError("--sensor names a column of a long table; drop --layout wide")
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError, TypeError):
                raise InputError(
                    f"--timezone {self.timezone!r} is not known; give a name such as Europe/Berlin or UTC"
                ) from None

    def changed(self, changes: dict[str, Any]) -> Self:
        """Gap codes and ignored columns are added to those given; other settings are replaced."""
        added = {name: (*getattr(self, name), *changes.get(name, ())) for name in ("missing", "ignore")}
        changes = changes | {name: tuple(dict.fromkeys(both)) for name, both in added.items()}
        return replace(self, **changes)

    def given(self) -> dict[str, Any]:
        """The settings that are not left to detection, as a user would write them."""
        names = {".": "point", ",": "comma", "\t": "tab", " ": "space"}
        settings = {one.name: getattr(self, one.name) for one in fields(ReadOptions)}
        settings |= {name: names.get(settings[name], settings[name]) for name in ("separator", "decimal")}
        return {name: value for name, value in settings.items() if value not in (None, ())}


@dataclass(eq=False)
class Search:
    """What all the attempts of one search share."""

    #: What has been made of the files so far.
    opened: dict[Any, Any] = field(default_factory=dict)
    #: The work so far, in cells of a table that were examined. Two million take about a second.
    work: int = 0


@dataclass(frozen=True, kw_only=True)
class Attempt(ReadOptions):
    """The options of one reading in a search for those that work."""

    #: The settings that the search has proposed. Unlike the user's own, they are not taken on trust.
    proposed: frozenset[str] = frozenset()
    search: Search = field(default_factory=Search, compare=False, repr=False)

    def trying(self, changes: dict[str, Any]) -> "Attempt":
        return replace(self.changed(changes), proposed=self.proposed | set(changes))


def search_of(options: ReadOptions) -> Search:
    """A reading by itself is a search of one attempt."""
    return options.search if isinstance(options, Attempt) else Search()


def as_settings(given: Any) -> tuple[str, ...]:
    """One setting, a list of them, or a mapping from names, as the texts of a repeated flag.

    >>> as_settings(-9999), as_settings({"WVHT": [99, 999]})
    (('-9999',), ('WVHT=99', 'WVHT=999'))
    """
    if isinstance(given, Mapping):
        return tuple(f"{name}={one}" for name, many in given.items() for one in as_settings(many))
    if isinstance(given, str) or not isinstance(given, Iterable):
        return () if given is None else (str(given),)
    return tuple(text for item in given for text in (as_settings(item) if item is not None else ("None",)))


def flags_as_keys(message: str, keys: Iterable[str], prefix: str = "") -> str:
    """A message that names flags, for a user who gives the same settings as `prefix`KEY=VALUE."""
    flags = "|".join(sorted((key.replace("_", "-") for key in keys), key=len, reverse=True))
    choices = (
        r"(?:[ =](point|comma|wide|long|across|mean|sensors|periods|(?:day|month|year)-first|-?\d[\d.]*))?"
    )

    def as_key(flag: re.Match[str]) -> str:
        value = flag[2] or flag[3]
        return prefix + flag[1].replace("-", "_") + (f"={value}" if value else "=" * (not prefix))

    return re.sub(rf"--({flags})\b(?: ('[^']*=[^']*')|{choices})", as_key, message)
