"""From gappy readings to filled values: the job that the command and the function share.

A fill goes: read (`inputs`), screen (`fill`), transform and method (`model`), bound (`possible`), and write
(`outputs` for files, `containers` for objects).
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from bench.impute.catalogue import AUTO
from bench.impute.doubts import warn_of_doubts
from bench.impute.evidence import guess_std
from bench.impute.gaps import absent_steps
from bench.impute.inputs import Inputs
from bench.impute.ledger import Ledger
from bench.impute.model import FillModel, learn
from bench.impute.possible import Possible, assume, hints, jumpy, stated_bounds
from bench.impute.request import Request
from bench.impute.sums import add_up
from bench.impute.totals import Totals
from bench.impute.wanted import Chooser, gaps_to_fill
from bench.nearest import neighbours_in_time
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Samples
from bench.tables import Readings
from bench.tables.series.suspects import Screening, screen
from bench.tables.words import counted, listed
from bench.tuning.holdout import content_order

log = logging.getLogger("bench.impute")

_Z_90 = 1.645


@dataclass(frozen=True, eq=False)
class Filling:
    """The arrays have an entry for each cell of `target`."""

    source: Readings
    target: Readings
    values: Floats
    #: Which values come from the method.
    estimated: Bools
    #: None if it was not asked for, or failed.
    std: Floats | None
    possible: Possible
    model: FillModel | None
    screening: Screening
    #: The gaps for which there is no evidence. They stay empty, or with `fill_all` hold guesses.
    untested: Bools
    #: The suspect readings that were taken for gaps.
    replaced: Bools
    #: Other `values`, each a plausible truth.
    draws: Sequence[Floats] = ()
    totals: pd.DataFrame | None = None

    def summary(self) -> str:
        """What was done, in a line."""
        gaps = np.isnan(self.target.values) & ~self.target.of_cells("fixed")
        done = [f"filled {np.sum(gaps & ~np.isnan(self.values)):,} of {counted(gaps.sum(), 'gap')}"]
        if changed := np.count_nonzero(self.estimated & ~gaps):
            done.append(f"replaced {counted(changed, 'reading')}")
        if self.model is None or not self.estimated.any():
            return " and ".join(done)
        weights = self.model.method.details().get("weights", {}) if self.model.name == AUTO else {}
        blend = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight >= 0.005)
        return f"{' and '.join(done)} with {self.model.name}" + f" ({blend})" * bool(blend)

    def warn_if_idle(self) -> None:
        """The last word of a run that changes nothing."""
        gaps = np.isnan(self.target.values) & ~self.target.of_cells("fixed")
        if self.estimated.any() or gaps.any() or self.totals is not None:
            return
        if flags := self.screening.code_flags:
            why = f"no cell is blank, but some look like codes for gaps; give {' '.join(flags)}"
        elif self.target is self.source:
            why = "the table has no gaps; --step adds the times that have no row"
        else:
            why = "the table has no gaps, and each time has its readings"
        log.warning("nothing was filled: %s", why)

    def bounded(self, values: Floats) -> Floats:
        """The nearest possible values in the estimated cells, and the table's own elsewhere."""
        where = self.estimated
        return self.holding(
            self.possible.nearest(self.target.vertex[where], self.target.time[where], values[where])
        )

    def holding(self, estimates: Floats) -> Floats:
        """The table's values, with these possible ones in the estimated cells."""
        result = self.values.copy()
        result[self.estimated] = _within_limits(self.target, self.estimated, estimates)
        return result

    def interval(self) -> tuple[Floats, Floats]:
        """The ends of the 90% intervals. That of a direction runs clockwise from the first to the second."""
        reach = _Z_90 * (np.zeros(len(self.values)) if self.std is None else self.std)
        return self.bounded(self.values - reach), self.bounded(self.values + reach)

    @property
    def flags(self) -> Floats:
        """0 at a reading, 1 at an estimate, 2 at one in place of a suspect, and NaN in a gap that remains."""
        copied = np.isnan(self.target.values) & (self.target is self.source)
        return np.where(np.isnan(self.values), np.nan, np.where(self.replaced, 2, self.estimated | copied))


def fill(inputs: Inputs, request: Request, *, keep_model: bool = False) -> Filling:
    """With `keep_model`, one is tuned even if there is no gap to fill."""
    source, target, model = inputs.source, inputs.target, inputs.model

    # Screen: which readings to learn from, what values each series can take, and which cells to estimate.
    named = hints(source)
    screening = _screened(source, named, request)
    samples = screening.samples
    vertex_of = _reachable(inputs, samples)
    earlier = None if model is None else np.where(vertex_of < 0, "", model.kinds[vertex_of])
    possible = assume(source, samples, named, request, earlier)
    values = _known_values(source, target, request)
    replaced = request.replace_suspects & ~np.isnan(values) & ~target.of_cells("fixed")
    replaced[replaced] = screening.faults_at(target.vertex[replaced], target.time[replaced]) > 0
    values[replaced] = np.nan
    known = samples if request.replace_suspects else source.samples
    unread = _unread_counters(source, samples, possible.kind if earlier is None else earlier)
    chooser = Chooser(inputs, request, known, samples, vertex_of, (vertex_of >= 0) & ~unread)
    written, totals = chooser.written(values), None
    if request.per is not None:
        ledger = Ledger.of(source, known, screening, possible, request)
        totals = Totals(ledger, chooser.summed(ledger, written), possible, source.names)
        warn_of_doubts(source, ledger, totals.wanted, possible, request)
    wanted, gaps = written.estimated, gaps_to_fill(written, totals.wanted if totals else None)
    _warn_beyond_bounds(source, samples, request)
    std = np.where(np.isnan(values), np.nan, 0.0) if request.with_std else None

    # Transform and method. A direction is in degrees there.
    if wanted.any() or len(gaps[0]) or keep_model:
        for line in possible.describe(source.names):
            log.info("%s", line)
        samples = Samples(
            vertex_of[samples.vertex], samples.time, samples.value * possible.degrees[samples.vertex]
        )
        if model is None:
            series = np.argsort(vertex_of)[np.count_nonzero(vertex_of < 0) :]
            only_guesses = np.isin(np.arange(len(vertex_of)), target.vertex[written.untested])
            only_guesses[target.vertex[wanted & written.is_gap & ~written.untested]] = False
            gaps = vertex_of[gaps[0]], gaps[1]
            model = learn(source, samples, gaps, inputs.network, possible.kind, series, request, only_guesses)
        model.fit(samples)

    # Bound.
    filling = Filling(
        source, target, values, wanted, std, possible, model, screening, written.untested, replaced
    )
    sums = add_up(model, vertex_of, possible, written, totals, request)
    if wanted.any():
        filling = _with_estimates(filling, vertex_of, sums.estimates)
    draws = [filling.holding(draw) for draw in sums.draws]
    return replace(filling, draws=draws, totals=sums.totals)


def _with_estimates(filling: Filling, vertex_of: Ints, asked_for: Floats | None) -> Filling:
    """In its estimated cells, which are still gaps or readings. The gaps may be `asked_for` other values."""
    model, possible, target, wanted = filling.model, filling.possible, filling.target, filling.estimated
    assert model is not None
    vertex, time, is_gap = target.vertex[wanted], target.time[wanted], np.isnan(filling.values[wanted])
    prediction = _predicted(model, vertex_of[vertex], time, filling.std is not None)
    mean = model.typical.dried(vertex_of[vertex], prediction.mean) / possible.degrees[vertex]
    if asked_for is None:
        filled = np.unique(vertex[is_gap])
        model.typical.warn_if_short(vertex_of[filled], [filling.source.names[v] for v in filled])
    else:
        mean[is_gap] = asked_for[is_gap]
    values = filling.holding(possible.nearest(vertex, time, mean))
    if filling.std is None or np.isnan(prediction.variance).any():
        return replace(filling, values=values, std=None)
    std, (low, high) = filling.std.copy(), possible.bounds(vertex, time)
    std[wanted] = np.sqrt(prediction.variance) / possible.degrees[vertex]
    if (guessed := wanted & filling.untested).any():
        least = guess_std(possible.samples, target.vertex[guessed], len(filling.source.labels))
        std[guessed] = np.maximum(std[guessed], least)
    std[wanted] = np.minimum(std[wanted], (high - low) / 2)
    return replace(filling, values=values, std=std)


def _predicted(model: FillModel, vertex: Ints, time: Floats, with_std: bool) -> Prediction:
    if with_std:
        try:
            return model.predict(vertex, time, True)
        except Exception as error:  # The fill is worth having without them.
            failure = error
    prediction = model.predict(vertex, time, False)
    if with_std:
        log.warning("the gaps are filled, but their error bars could not be computed: %s", failure)
    return prediction


def _warn_beyond_bounds(source: Readings, samples: Samples, request: Request) -> None:
    least, most = (stated_bounds(source, request, side)[samples.vertex] for side in ("min", "max"))
    if outside := np.count_nonzero((samples.value < least) | (samples.value > most)):
        log.warning(
            "%s beyond --min or --max, which bound only estimates",
            counted(outside, "known reading lies", "known readings lie"),
        )


def _unread_counters(source: Readings, samples: Samples, kinds: np.ndarray) -> Bools:
    """Neither its neighbours nor a saved model can tell where a counter stands."""
    unread = (kinds == "counter") & (np.bincount(samples.vertex, minlength=len(kinds)) < 2)
    if unread.any():
        names = listed([source.names[v] for v in np.flatnonzero(unread)])
        log.warning("%s: left empty, as a counter needs two readings to be filled", names)
    return unread


def _screened(source: Readings, named: list[set[str]], request: Request) -> Screening:
    screening = screen(source, partial(jumpy, source, named, request))
    for line in screening.warnings:
        log.warning("%s", line)
    if len(screening.suspects):
        fate = "stay in the output, and are not used to fill; --replace-suspects fills them like gaps, and "
        fate += "--keep-spikes uses them"
        if request.keep_spikes or request.replace_suspects:
            fate = "are used to fill" if request.keep_spikes else "are taken for gaps, and flagged 2"
        log.warning("suspect readings (%s) %s", f"{len(screening.suspects):,}", fate)
    return replace(screening, samples=source.samples) if request.keep_spikes else screening


def _known_values(source: Readings, target: Readings, request: Request) -> Floats:
    """The target's readings. A gap in a repeated row takes the reading that its twin has."""
    samples, values = source.samples, target.values.copy()
    gaps = np.isnan(values) & ~target.of_cells("fixed")
    twins = gaps & ~np.isin(target.time, source.disputed_times)
    if target is not source:
        twins = gaps
        written = neighbours_in_time(samples, target.vertex, target.time)
        if lost := len(samples) - len(np.unique(written[0][(written[0] == written[1]) & (written[0] >= 0)])):
            log.warning(
                "%s of %s readings lie between the new times, so the output has no row for them, "
                "though they are used to fill; --keep-rows writes them too", f"{lost:,}", f"{len(samples):,}",
            )  # fmt: skip
    before, after = neighbours_in_time(samples, target.vertex[twins], target.time[twins])
    values[twins] = np.where((before == after) & (before >= 0), samples.value[before], np.nan)
    if target is source and (copied := np.count_nonzero(~np.isnan(values[twins]))):
        log.info("%s the reading in a repeated row", counted(copied, "gap takes", "gaps take"))
    if target is source and (absent := sum(absent_steps(table.moments) for table in source.tables)):
        log.info(
            "%s no row; --step adds such rows and fills them",
            counted(absent, "regular time has", "regular times have"),
        )
    return values


def _within_limits(target: Readings, cells: Bools, values: Floats) -> Floats:
    """A cell such as <0.5 that the user has called a gap is still known to lie below its limit."""
    side, limit = target.of_cells("side")[cells], target.of_cells("limit")[cells]
    return values.clip(np.where(side > 0, limit, -np.inf), np.where(side < 0, limit, np.inf))


def _reachable(inputs: Inputs, samples: Samples) -> Ints:
    """The model's vertex for each series, and -1 for one that has no readings and no path to any."""
    source, graph = inputs.source, inputs.network.graph
    has_readings = reachable = np.bincount(samples.vertex, minlength=len(source.labels)) > 0
    way_out = "give --coords or --edges to fill them"
    if inputs.model is not None:
        vertex_of = inputs.model.vertices_of(source)
        reachable, way_out = vertex_of >= 0, "the model does not know them"
    else:
        if graph is not None and inputs.network.is_stated:
            component = connected_components(graph, directed=False)[1]
            reachable, way_out = (
                np.isin(component, component[has_readings]),
                "no edge leads to a sensor with any",
            )
        # Numbered by their readings, so that the order of the columns has no say in the fill.
        order, vertex_of = content_order(samples, len(has_readings)), np.full(len(has_readings), -1)
        vertex_of[order[reachable[order]]] = np.arange(np.count_nonzero(reachable))
    for which, fate in (
        (
            reachable & ~has_readings,
            "filled through the graph alone, less well than the gaps of a series that has some",
        ),
        (~reachable, f"left empty; {way_out}"),
    ):
        if which.any():
            log.warning(
                "no readings at %s: %s", listed([source.names[v] for v in np.flatnonzero(which)]), fate
            )
    return vertex_of
