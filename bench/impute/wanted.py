"""Which cells to estimate, among those of the output or those that totals add up."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from bench.impute.evidence import untested
from bench.impute.gaps import gap_lengths, usual_steps
from bench.impute.inputs import Inputs
from bench.impute.ledger import Ledger
from bench.impute.request import Request
from bench.impute.timeline import read_duration
from bench.nearest import lies_among, times_around
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.tables.words import counted

log = logging.getLogger("bench.impute")


@dataclass(frozen=True, eq=False)
class Wanted:
    """Some cells of the table's series. Each array has an entry for each."""

    vertex: Ints
    time: Floats
    is_gap: Bools
    estimated: Bools
    #: The gaps for which there is no evidence. They are estimated only under `fill_all`.
    untested: Bools

    def among(self, other: "Wanted", which: Bools) -> Bools:
        """Whether each lies where one of these cells of the other does."""
        return lies_among(self, Wanted(*(array[which] for array in vars(other).values())))


@dataclass(frozen=True, eq=False)
class Chooser:
    inputs: Inputs
    request: Request
    #: The readings that stay in the output, and those that are learned from.
    known: Samples
    learned: Samples
    #: (N,) each series' vertex in the model, and whether it can be filled at all.
    vertex_of: Ints
    fillable: Bools

    def written(self, values: Floats) -> Wanted:
        """Of the target's cells, which hold these values."""
        target, gaps = self.inputs.target, np.isnan(values)
        return self._chosen(
            (target.vertex, target.time), gaps, (gaps | self.request.denoise) & ~target.of_cells("fixed")
        )

    def summed(self, ledger: Ledger, written: Wanted) -> Wanted:
        """By the same rules, and never a gap that the output leaves empty. The totals tell what they lack."""
        gaps = np.isnan(ledger.values)
        with _unsaid():
            chosen = self._chosen((ledger.vertex, ledger.time), gaps, gaps)
        return replace(
            chosen, estimated=chosen.estimated & ~chosen.among(written, written.is_gap & ~written.estimated)
        )

    def _chosen(self, places: Places, gaps: Bools, candidates: Bools) -> Wanted:
        wanted = candidates & self._allowed(places, gaps) & self.fillable[places[0]]
        source, model, guesses = self.inputs.source, self.inputs.model, wanted & gaps
        earlier = (
            0 * self.vertex_of
            if model is None
            else np.where(self.vertex_of < 0, 0, model.counts[self.vertex_of])
        )
        asked, in_seconds = (places[0][guesses], places[1][guesses]), source.tables[0].times.in_seconds
        guesses[wanted & gaps] = untested(
            source.names, self.learned, asked, earlier, in_seconds, self.request.fill_all
        )
        return Wanted(*places, gaps, wanted & (~guesses | self.request.fill_all), guesses)

    def _allowed(self, places: Places, gaps: Bools) -> Bools:
        """By `inside` and `max_gap`."""
        source, request, allowed = self.inputs.source, self.request, np.ones(len(gaps), dtype=bool)
        if request.inside:
            outside = gaps & np.isinf(times_around(self.known, *places)).any(axis=0)
            log.info(
                "%s left empty before a series' first reading or after its last",
                counted(outside.sum(), "cell is", "cells are"),
            )
            allowed &= ~outside
        if request.max_gap is not None:
            longest = read_duration(request.max_gap, "--max-gap", source.tables[0].times).length
            steps = usual_steps(source.vertex, source.time, len(source.labels))
            span = min(source.time.min(), places[1].min()), max(source.time.max(), places[1].max())
            too_long = gaps & (gap_lengths(self.known, *places, steps, span) > longest * (1 + 1e-9))
            log.info(
                "%s left empty in gaps over %s",
                counted(too_long.sum(), "cell is", "cells are"),
                request.max_gap,
            )
            allowed &= ~too_long
        return allowed


def gaps_to_fill(written: Wanted, summed: Wanted | None) -> Places:
    gaps = written.estimated & written.is_gap
    if summed is None:
        return written.vertex[gaps], written.time[gaps]
    more = summed.estimated & ~summed.among(written, gaps)
    return np.append(written.vertex[gaps], summed.vertex[more]), np.append(
        written.time[gaps], summed.time[more]
    )


@contextmanager
def _unsaid() -> Iterator[None]:
    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
