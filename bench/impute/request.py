"""What a user asks of a fill."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.errors import InputError, require_choice, require_count, require_number
from bench.impute.catalogue import AUTO, DRAWING, ESTIMATES, KINDS, MOST_DRAWS, method_names
from bench.impute.timeline import Duration
from bench.tables.formats.storage import Source
from bench.tables.options import as_settings


@dataclass(frozen=True, kw_only=True)
class Request:
    """Each field but `with_std` is a flag of the command and a keyword of `impute`."""

    coords: Source | None = None
    edges: Source | None = None
    method: str = AUTO
    minutes: float | None = None
    model: str | os.PathLike[str] | None = None
    save_model: str | os.PathLike[str] | None = None
    step: Duration | None = None
    at: Source | None = None
    keep_rows: bool = False
    denoise: bool = False
    keep_spikes: bool = False
    replace_suspects: bool = False
    #: Each of these three is a setting, or several of which some may be NAME=SETTING.
    min: Any = None
    max: Any = None
    kind: Any = None
    max_gap: Duration | None = None
    inside: bool = False
    fill_all: bool = False
    seed: int = 0
    with_std: bool = False
    estimate: str | None = None
    #: The number of draws, and the period of the totals. Each is None unless those are wanted.
    count: int | None = None
    per: Duration | None = None

    def __post_init__(self) -> None:
        require_choice("--method", self.method, method_names())
        if self.step is not None and self.at is not None:
            raise InputError("give --step or --at, not both")
        if self.keep_spikes and self.replace_suspects:
            raise InputError("give --keep-spikes or --replace-suspects, not both")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"--seed must be a whole number from 0, not {self.seed!r}")
        if self.minutes is not None:
            require_number("--minutes", self.minutes)
        for name in ("minutes", "model", "save_model"):
            if getattr(self, name) is not None and self.method != AUTO:
                raise InputError(
                    f"--{name.replace('_', '-')} is for the automatic choice; leave out --method"
                )
        if self.model is not None and any(x is not None for x in (self.coords, self.edges, self.minutes)):
            raise InputError(
                "a saved model has its graph and its tuning; leave out --coords, --edges and --minutes"
            )
        if self.estimate is not None:
            require_choice("--estimate", self.estimate, ESTIMATES)
        if self.count is not None:
            require_count("--count", self.count, high=MOST_DRAWS)
        if self.adds_up and self.method not in DRAWING:
            raise InputError(
                f"{self.method} cannot tell how a gap's values are distributed, so it gives no draws, "
                f"totals, mean or median; use {' or '.join(DRAWING)}"
            )
        for _, kind in self.kinds:
            require_choice("--kind", kind, KINDS)
        lowest, highest = dict(self.bounds("min")), dict(self.bounds("max"))
        for name in lowest.keys() & highest.keys():
            if lowest[name] > highest[name]:
                raise InputError(f"--min ({lowest[name]:g}) must not be above --max ({highest[name]:g})")

    @property
    def adds_up(self) -> bool:
        return any(one is not None for one in (self.estimate, self.count, self.per))

    @property
    def kinds(self) -> list[tuple[str, str]]:
        return _by_name(self.kind)

    def bounds(self, side: str) -> list[tuple[str, float]]:
        found = []
        for name, text in _by_name(getattr(self, side)):
            try:
                bound = float(text)
            except ValueError:
                bound = math.nan
            if not math.isfinite(bound):
                raise InputError(
                    f"--{side} must be a finite number, or NAME=NUMBER for one series; not {text!r}"
                )
            found.append((name, bound))
        return found


def _by_name(given: Any) -> list[tuple[str, str]]:
    """Those for all series, whose name is blank, come first, so that the others override them."""
    settings = [text.rpartition("=")[::2] for text in as_settings(given)]
    return sorted(settings, key=lambda setting: bool(setting[0]))
