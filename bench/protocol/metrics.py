"""The errors of a method's estimates, against the values before noise was added."""

import math
from statistics import NormalDist

import numpy as np

from bench.errors import ConvergenceError
from bench.protocol.estimates import Estimates
from bench.samples import Bools, Floats

#: Half the width of a 90% normal interval, in standard deviations.
Z_90 = NormalDist().inv_cdf(0.95)


def score(found: Estimates, targets: Bools) -> dict[str, float]:
    trial = found.trial
    truth, asked = trial.truth.value, trial.truth.time > trial.warm_up_end
    error = found.mean - truth
    with np.errstate(over="ignore"):
        if not np.isfinite(np.sum(error[asked] ** 2)):
            raise ConvergenceError("the method diverged: its squared error overflows")
    return {
        "relative_mse": _relative_mse(error[targets], truth[targets]),
        "relative_mse_all": _relative_mse(error[asked], truth[asked]),
        "mae": float(np.abs(error[targets]).mean()),
        "rmse": math.sqrt(np.mean(error[targets] ** 2)),
        "coverage": _coverage(found, error, targets & trial.hidden),
        "observed_share": len(trial.observed) / len(truth),
        "n_targets": int(targets.sum()),
        "n_observed": len(trial.observed),
    }


def interval_std(found: Estimates) -> Floats | None:
    """The spread of a reading: the data's own noise is part of the truth, and the trial's noise is not."""
    if found.std is None:
        return None
    return np.sqrt(found.std**2 + np.maximum(found.noise_variance - found.trial.added_variance, 0.0))


def _relative_mse(error: Floats, truth: Floats) -> float:
    energy = float(truth @ truth)
    return float(error @ error) / energy if energy else math.nan


def _coverage(found: Estimates, error: Floats, hidden: Bools) -> float:
    std = interval_std(found)
    if std is None or not hidden.any():
        return math.nan
    return float(np.mean(np.abs(error[hidden]) <= Z_90 * std[hidden]))
