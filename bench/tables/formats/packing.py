"""How a NetCDF variable stores numbers and gaps: CF 2.5.1 and 8.1, and the NetCDF User Guide's attributes.

One rule of the guide is not followed. It would have a `_FillValue` such as 0 or -1 mask all the values beyond
it too, which the common readers do not do, and which would turn true readings into gaps.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.samples import Bools, Floats

#: The attributes that say how values are stored, and which of them are valid.
SCALING, GAP_MARKS = ("scale_factor", "add_offset"), ("_FillValue", "missing_value")
STORAGE = (*SCALING, *GAP_MARKS, "_Unsigned")
VALIDITY = ("valid_range", "valid_min", "valid_max")
#: What the library leaves in a cell that was never written. A byte has no such value that counts as a gap.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILL |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_DEFAULT_FLOAT = 9.969209968386869e36


@dataclass(frozen=True, eq=False)
class Packing:
    """`marks`, `low` and `high` are in stored units."""

    #: As the stored numbers are meant, which may be as unsigned ones.
    dtype: np.dtype
    #: That of the values which they stand for.
    unpacked: np.dtype
    scale: float
    offset: float
    #: What stands for a gap. The first is written for one.
    marks: np.ndarray
    low: float
    high: float

    @classmethod
    def of(cls, attrs: Mapping[Any, Any], stored: np.dtype) -> "Packing":
        stored = stored.newbyteorder("=")
        unsigned = _is_unsigned(attrs, stored)
        dtype = np.dtype(f"u{stored.itemsize}") if unsigned else stored
        factors = [found for name in SCALING if len(found := _numbers(attrs, name))]
        scale = float([*_numbers(attrs, "scale_factor"), 1.0][0]) or 1.0
        offset = float([*_numbers(attrs, "add_offset"), 0.0][0])
        unpacked = np.result_type(np.float32, stored, *factors) if factors or stored.kind == "f" else float

        def in_stored_units(name: str) -> np.ndarray:
            numbers = _numbers(attrs, name)
            if unsigned and numbers.dtype.kind == "i" and numbers.itemsize <= stored.itemsize:
                return numbers.astype(stored).view(dtype)
            with np.errstate(over="ignore"):
                return numbers.astype(dtype) if dtype.kind == "f" else numbers

        def limits(name: str) -> list[float]:
            numbers = in_stored_units(name)
            # Older files give the range of whole numbers in the type and the units of the unpacked values.
            if factors and stored.kind != "f" and numbers.dtype.kind == "f":
                return ((numbers.astype(float) - offset) / scale).round().tolist()
            return numbers.tolist()

        ends = sorted(limits("valid_range"))
        if len(ends) != 2:
            ends = [[*limits("valid_min"), -np.inf][0], [*limits("valid_max"), np.inf][0]]
        marks = [*in_stored_units("_FillValue").tolist(), *in_stored_units("missing_value").tolist()]
        if "_FillValue" not in attrs and (default := default_fill(stored)) is not None:
            marks.append(np.array(default, stored).view(dtype).item())
        marks = [mark for mark in marks if dtype.kind == "f" or _is_within(mark, dtype)]
        return cls(dtype, np.dtype(unpacked), scale, offset, np.array(marks, dtype), *ends)

    def meant(self, stored: np.ndarray) -> np.ndarray:
        return stored.astype(stored.dtype.newbyteorder("=")).view(self.dtype)

    def is_invalid(self, stored: np.ndarray) -> Bools:
        """Outside the valid range, and not marked as a gap."""
        meant = self.meant(stored)
        return ((meant < self.low) | (meant > self.high)) & ~np.isin(meant, self.marks)

    def unpack(self, stored: np.ndarray) -> Floats:
        """With NaN in the gaps."""
        meant = self.meant(stored)
        gaps = np.isin(meant, self.marks) | self.is_invalid(stored)
        return (np.where(gaps, np.nan, meant.astype(float)) * self.scale + self.offset).astype(self.unpacked)

    @property
    def valid_values(self) -> Floats:
        """The least and the greatest, unpacked."""
        return np.sort(np.array([self.low, self.high]) * self.scale + self.offset).astype(self.unpacked)

    def pack(self, values: Floats) -> np.ndarray | None:
        """The nearest valid numbers, with a mark for NaN; None if the type cannot hold them."""
        gaps = np.isnan(values)
        exact = ((values[~gaps].astype(float) - self.offset) / self.scale).clip(self.low, self.high)
        numbers = exact.astype(self.dtype) if self.dtype.kind == "f" else exact.round()
        # An estimate that falls on a mark would be read as a gap, so it takes a number next to it.
        if (marked := np.isin(numbers, self.marks)).any():
            at = numbers[marked]
            upward = np.where((at == self.low) | (at == self.high), at == self.low, exact[marked] >= at)
            away = np.where(upward, 1, -1).astype(at.dtype)
            numbers[marked] = np.nextafter(at, away * np.inf) if self.dtype.kind == "f" else at + away
        if self.dtype.kind != "f":
            fits = all(
                _is_within(end, self.dtype) for end in (numbers.min(initial=0), numbers.max(initial=0))
            )
            if not fits or np.isin(numbers, self.marks).any() or (gaps.any() and not len(self.marks)):
                return None
        packed = np.full(values.shape, [*self.marks, 0][0], self.dtype)
        packed[~gaps] = numbers
        return packed

    def unpacked_attrs(self, attrs: Mapping[Any, Any]) -> dict[Any, Any]:
        """The attributes of the same variable, if it held its values as they are."""
        kept = {name: value for name, value in attrs.items() if name not in STORAGE + VALIDITY}
        low, high = self.valid_values
        if np.isfinite([low, high]).all():
            return kept | {"valid_range": self.valid_values}
        return kept | {
            name: end for name, end in (("valid_min", low), ("valid_max", high)) if np.isfinite(end)
        }


def _is_unsigned(attrs: Mapping[Any, Any], stored: np.dtype) -> bool:
    """A classic file has no such types. It says `_Unsigned`, or gives a range such as 0 to 255 (CF 2.2)."""
    if stored.kind != "i" or "_Unsigned" in attrs:
        return stored.kind == "i" and str(attrs["_Unsigned"]).lower() == "true"
    ends = [found for name in VALIDITY if len(found := _numbers(attrs, name))]
    if stored.itemsize > 2 or not ends or any(found.dtype.kind == "f" for found in ends):
        return False
    signed, numbers = np.iinfo(stored).max, np.concatenate(ends)
    return bool(numbers.min() >= 0 and signed < numbers.max() <= 2 * signed + 1)


def default_fill(dtype: np.dtype) -> Any:
    return _DEFAULT_FLOAT if dtype.kind == "f" else _DEFAULT_FILL.get(f"{dtype.kind}{dtype.itemsize}")


def _numbers(attrs: Mapping[Any, Any], name: str) -> np.ndarray:
    """An attribute's numbers; none if it is absent or holds anything else."""
    value = np.ravel(attrs.get(name, ()))
    if value.dtype.kind in "SU":
        with suppress(ValueError):
            return value.astype(float)
    return value if value.dtype.kind in "iuf" else np.empty(0)


def _is_within(number: float, dtype: np.dtype) -> bool:
    return bool(np.iinfo(dtype).min <= number <= np.iinfo(dtype).max and number % 1 == 0)
