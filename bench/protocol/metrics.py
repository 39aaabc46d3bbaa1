"""The errors of a method's estimates, against the values before noise was added."""

import math

import numpy as np

from bench.arrays import groups
from bench.errors import ConvergenceError
from bench.metadata import Metadata
from bench.protocol.estimates import Estimates
from bench.samples import Bools, Floats

#: An online method has diverged in a trial if its squared error is over this many times the last value's.
DIVERGED_MULTIPLE = 10.0
#: In the details of such a trial: how many times.
DIVERGED = "diverged"


def score(found: Estimates, targets: Bools, units: tuple[Floats, Floats] | None = None) -> dict[str, float]:
    """With `units`, each vertex's (N,) level and scale, the errors are those of the z-scores."""
    trial = found.trial
    level, scale = (0.0, 1.0) if units is None else (part[trial.truth.vertex] for part in units)
    reading, asked = trial.truth.value, trial.truth.time > trial.warm_up_end
    truth, error = (reading - level) / scale, (found.mean - reading) / scale
    with np.errstate(over="ignore"):
        if not np.isfinite(np.sum(error[asked] ** 2)):
            raise ConvergenceError("the method diverged: its squared error overflows")
    spread, hidden, nonzero = found.spread, targets & trial.hidden, targets & (reading != 0)
    coverage = crps = math.nan
    if spread is not None:
        covered = (spread.lower <= reading) & (reading <= spread.upper)
        coverage, crps = _mean(covered[hidden]), _mean((spread.crps / scale)[hidden])
    return {
        "relative_mse": _ratio(error[targets] ** 2, truth[targets] ** 2),
        "relative_mse_all": _ratio(error[asked] ** 2, truth[asked] ** 2),
        **_absolute_errors(error[targets]),
        "mape": _mean(np.abs((found.mean - reading)[nonzero] / reading[nonzero])),
        "mre": _ratio(np.abs(error[targets]), np.abs(truth[targets])),
        "crps": crps,
        "coverage": coverage,
        "observed_share": len(trial.observed) / len(truth),
        "n_targets": int(targets.sum()),
        "n_observed": len(trial.observed),
    }


def against_last_value(found: Estimates, targets: Bools, units: tuple[Floats, Floats] | None = None) -> float:
    """An online method's squared error over that of the latest reading, at the targets that have one.

    NaN for any other method, and where the latest reading is never wrong.
    """
    if found.last_value is None:
        return math.nan
    truth, compared = found.trial.truth, targets & ~np.isnan(found.last_value)
    scale = 1.0 if units is None else units[1][truth.vertex]
    own, last = (((estimate - truth.value) / scale)[compared] for estimate in (found.mean, found.last_value))
    return _ratio(own**2, last**2)


def score_variables(found: Estimates, targets: Bools, metadata: Metadata) -> dict[str, dict[str, float]]:
    """The errors of each variable that has targets, in its own units."""
    truth, names = found.trial.truth, metadata.variable_names
    error = (found.mean - truth.value)[targets]
    return {
        names[variable] if names else str(variable): _absolute_errors(error[rows])
        for variable, rows in groups(metadata.variable[truth.vertex[targets]])
    }


def _absolute_errors(error: Floats) -> dict[str, float]:
    return {"mae": _mean(np.abs(error)), "rmse": math.sqrt(_mean(error**2))}


def _mean(values: Floats | Bools) -> float:
    return float(values.mean()) if len(values) else math.nan


def _ratio(above: Floats, below: Floats) -> float:
    return float(above.sum() / below.sum()) if below.any() else math.nan
