"""Tell the user what error to expect. No error is averaged over series that may differ in their units."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench.arrays import groups, vertex_moments
from bench.metadata import Metadata
from bench.methods.auto.ensemble import Ensemble
from bench.methods.auto.members import ANCHOR
from bench.samples import Bools, Ints, Samples
from bench.tables.words import quoted

log = logging.getLogger("bench.impute")

#: Of more than this many, only the best, the middle and the worst are listed.
_MOST_LISTED = 12


@dataclass(frozen=True)
class _Error:
    name: str
    mae: float
    rmse: float
    #: The RMSE over the standard deviation of the readings.
    relative: float


def announce(
    method: Ensemble, train: Samples, names: Sequence[str], metadata: Metadata, series: Ints, untested: Bools
) -> None:
    """`series` is the table's series for each of the method's vertices.

    `names` and `metadata` are the table's. Only the series of one named variable are known to share a unit.
    The errors of the table's `untested` series say nothing about their gaps, and are left out.
    """
    details, validation = method.details(), method.validation
    if why := details.get("skipped", {}).get(ANCHOR):
        log.warning("the fills may be less accurate, as the main method was left out: %s", why)
    if not details.get("held_out"):
        log.warning("%s", method.summary())
    if validation is None or not len(tested := np.flatnonzero(~untested[series[validation.vertex]])):
        return
    validation = validation[tested]
    label, what = series, "series"
    if metadata.variable is not None:
        names, label, what = metadata.variable_names, metadata.variable[series], "variable"
    variance, errors = vertex_moments(train.vertex, train.value, len(series))[2], []
    for i, rows in groups(label[validation.vertex]):
        own = validation[rows]
        spread = np.sqrt(np.average(variance[own.vertex], weights=own.weight))
        errors.append(_Error(quoted(names[i]), own.mae, own.rmse, own.rmse / spread if spread else 0.0))
    heading = f"expected error in own units, on {len(tested):,} readings hidden in gaps like yours:"
    log.info("%s", "\n".join([heading, *_table(errors, what)]))


def _table(errors: list[_Error], what: str) -> list[str]:
    remarks = [""] * len(errors)
    if (count := len(errors)) > _MOST_LISTED:
        ranked = sorted(errors, key=lambda error: error.relative)
        errors = [ranked[0], ranked[count // 2], ranked[-1]]
        remarks = [f"  the {rank} of {count:,}" for rank in ("best", "median", "worst")]
    width = max(len(what), *(len(error.name) for error in errors))
    return [f"  {what:<{width}}{'MAE':>11}{'RMSE':>11}{'RMSE/std':>10}"] + [
        f"  {error.name:<{width}}{error.mae:>11.4g}{error.rmse:>11.4g}{error.relative:>10.0%}{remark}"
        for error, remark in zip(errors, remarks, strict=True)
    ]
