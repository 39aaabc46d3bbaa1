"""The error to expect by the length of a gap, from the calibrated error bars of the filled cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.arrays import vertex_moments
from bench.impute.gaps import gap_lengths, usual_steps
from bench.impute.job import Filling

#: Each class of gaps is this many times as long as the one before.
_RATIO = 4
#: In seconds. A unit is used from two of it on, or for exactly one.
_UNITS = {"years": 365.25 * 86400, "days": 86400.0, "h": 3600.0, "min": 60.0}


@dataclass(frozen=True)
class GapClass:
    length: str
    cells: int
    #: The median over the series of their RMSE in their own standard deviations, which has no unit.
    relative: float
    #: The RMSE of each series that has such gaps, in its own units.
    rmse: dict[int, float]


def errors_by_gap_length(filling: Filling) -> list[GapClass]:
    target, samples, n = filling.target, filling.possible.samples, len(filling.target.labels)
    cells = filling.estimated & (np.isnan(target.values) | filling.replaced)
    if filling.std is None or not cells.any():
        return []
    vertex, step = target.vertex[cells], usual_steps(target.vertex, target.time, n)
    span = target.time.min(), target.time.max()
    length = np.maximum(gap_lengths(samples, vertex, target.time[cells], step, span), step[vertex])
    steps = np.rint(length / (np.median(step) or 1.0)).clip(1)
    rank = np.ceil(np.log(steps) / np.log(_RATIO) - 1e-9)
    table = pd.DataFrame({"vertex": vertex, "length": length, "variance": filling.std[cells] ** 2})
    variance = vertex_moments(samples.vertex, samples.value, n)[2]
    spread, found = np.sqrt(np.where(variance > 0, variance, np.nan)), []
    for _, own in table.groupby(rank):
        rmse = own.groupby("vertex")["variance"].mean() ** 0.5
        ends = (_spelled(x, target.tables[0].times.in_seconds) for x in own["length"].agg(["min", "max"]))
        relative = (rmse / spread[rmse.index]).dropna().median()
        found.append(GapClass(" to ".join(dict.fromkeys(ends)), len(own), relative, rmse.to_dict()))
    return found


def _spelled(length: float, in_seconds: bool) -> str:
    """
    >>> _spelled(5400, True), _spelled(86400, True), _spelled(2.5, False)
    ('90 min', '1 day', '2.5')
    """
    if not in_seconds:
        return f"{length:.6g}"
    name, size = next(
        ((name, size) for name, size in _UNITS.items() if length >= 2 * size or length == size), ("s", 1.0)
    )
    number = f"{length / size:.3g}"
    return f"{number} {name.removesuffix('s') if number == '1' and size > 1 else name}"
