"""Fills that can be added up: expected values, draws and totals, all from one calibration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.errors import require_memory
from bench.impute.model import FillModel
from bench.impute.plausible import PlausibleCells
from bench.impute.possible import Possible
from bench.impute.request import Request
from bench.impute.totals import DRAWS_FOR_TOTALS, Totals
from bench.impute.wanted import Wanted
from bench.samples import Floats, Ints

#: For the check on memory: a cell of a draw as numbers and as text, and the tables behind a drawn cell.
_BYTES_PER_WRITTEN, _BYTES_PER_DRAWN = 30.0, 3000.0


@dataclass(frozen=True, eq=False)
class Sums:
    """Each is None, or empty, unless it was asked for. The first two are of the estimated cells alone."""

    estimates: Floats | None
    draws: list[Floats]
    totals: pd.DataFrame | None


def add_up(
    model: FillModel | None,
    vertex_of: Ints,
    possible: Possible,
    written: Wanted,
    totals: Totals | None,
    request: Request,
) -> Sums:
    """`written` are the cells of the output. There is no model only if no cell is to be estimated."""
    if not request.adds_up:
        return Sums(None, [], None)
    parts = [written] if totals is None else [written, totals.wanted]
    vertex = np.concatenate([part.vertex[part.estimated] for part in parts])
    time = np.concatenate([part.time[part.estimated] for part in parts])
    guessed = np.concatenate([part.untested[part.estimated] for part in parts])
    n_written, n_kept = np.count_nonzero(written.estimated), request.count or 0
    n_draws = max(n_kept, DRAWS_FOR_TOTALS * (totals is not None))
    require_memory(
        _BYTES_PER_WRITTEN * n_kept * len(written.vertex) + _BYTES_PER_DRAWN * len(vertex),
        f"Drawing {len(vertex):,} cells",
        "Lower --count, or split the table by period.",
    )

    cells = None
    if model is not None and len(vertex):
        cells = PlausibleCells(model, possible, vertex_of, (vertex, time), guessed, joint=n_draws > 0)
    draws, rng, nothing = [], np.random.default_rng([request.seed, 1]), np.empty(0)
    for i, (drawn, bounded) in enumerate(cells.draws(n_draws) if cells else [(nothing, nothing)] * n_draws):
        if i < n_kept:
            draws.append(bounded[:n_written].copy())
        if totals and i < DRAWS_FOR_TOTALS:
            totals.add(drawn[n_written:], bounded[n_written:], rng)
    return Sums(
        cells.centre(request.estimate)[:n_written] if cells and request.estimate else None,
        draws,
        totals.table(cells.centre("mean")[n_written:] if cells else nothing) if totals else None,
    )
