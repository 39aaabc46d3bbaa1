"""The times of a table's rows, and how to write new ones in the same way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.samples import Floats, Ints
from bench.tables.times.zones import offsets_in

#: From local times and their offsets, the new cells of each time column.
Speller = Callable[[Floats, Floats], list[Any]]


def month_starts(months: Ints) -> Floats:
    """In Unix seconds, of months that are counted from January 1970."""
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def months_of(seconds: Floats) -> Ints:
    return np.floor(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class Times:
    #: For each data row: Unix seconds, or the plain number that the table holds.
    values: Floats
    #: Whether the values are seconds, so that a step such as "5min" has a meaning.
    in_seconds: bool
    description: str
    speller: Speller
    #: Seconds ahead of UTC in each row, if the table or the user says so.
    offsets: Floats | None = None
    zone: Any = None
    date_order: str | None = None
    #: What a step with no unit counts, where the times are numbers on a calendar: days, for serials.
    bare_unit: float | None = None
    #: Another way to read them that the user should rule out, as a clause.
    doubt: str | None = None
    #: When the months begin, which differs in a climate model's calendar.
    month_starts: Callable[[Ints], Floats] = month_starts

    @property
    def is_zoned(self) -> bool:
        return self.offsets is not None or self.zone is not None

    def offset_at(self, time: Floats) -> Floats:
        """With no named zone, that of the last row before."""
        if self.zone is not None:
            return offsets_in(self.zone, time)
        if self.offsets is None:
            return np.zeros(len(time))
        order = np.argsort(self.values)
        return self.offsets[order[np.maximum(np.searchsorted(self.values[order], time, "right") - 1, 0)]]

    def from_wall(self, wall: Floats) -> Floats:
        return wall - self.offset_at(wall - self.offset_at(wall))

    def spell(self, time: Floats) -> list[Any]:
        offset = self.offset_at(time)
        return self.speller(time + offset, offset)
