"""Tell the user what error to expect."""

import logging

from bench.arrays import groups
from bench.metadata import Metadata
from bench.methods.auto.ensemble import Ensemble
from bench.network import Network
from bench.samples import Ints, Samples
from bench.tables import Readings
from bench.tables.words import quoted
from bench.transforms.scaling import Scaling

log = logging.getLogger("bench.impute")

_MOST_LISTED = 20


def announce(method: Ensemble, train: Samples, readings: Readings, metadata: Metadata, series: Ints) -> None:
    """`series` is the table's series for each of the method's vertices, and `metadata` are the table's."""
    log.log(logging.INFO if method.details().get("held_out") else logging.WARNING, "%s", method.summary())
    if method.validation is None:
        return
    # One error over pressures and temperatures says little, so each variable gets its own.
    names, label = readings.names, series[method.validation.vertex]
    if metadata.variable is not None:
        names, label = list(metadata.variable_names), metadata.variable[label]
    elif len(names) > _MOST_LISTED or Scaling.fit(train, Network.unlinked(len(series))).is_alike():
        return
    errors = {quoted(names[i]): method.validation[rows] for i, rows in groups(label)}
    if 1 < len(errors) <= _MOST_LISTED:
        width = max(*map(len, errors), 22)
        lines = [f"  {name:<{width}}{one.mae:>11.4g}{one.rmse:>11.4g}" for name, one in errors.items()]
        log.info("%s", "\n".join([f"{'Each in its own units:':<{width + 2}}{'MAE':>11}{'RMSE':>11}", *lines]))
