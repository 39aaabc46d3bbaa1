"""Metrics that the user adds: functions of the targets' truth and estimates."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.results.load import COLUMNS
from bench.runner.faults import reason
from bench.samples import Floats

Metric = Callable[[Floats, Floats], float]


def check_metrics(metrics: Mapping[str, Any]) -> None:
    if not isinstance(metrics, Mapping):
        raise InputError('metrics must map names to functions, such as {"r2": r2_score}')
    for name, function in metrics.items():
        if not isinstance(name, str) or name in (*COLUMNS, "variable"):
            raise InputError(f"a metric cannot be named {name!r}: give it a name that no result column has")
        if not callable(function):
            raise InputError(f"the metric {name} must be a function of truth and estimate, not {function!r}")


def measure(metrics: Mapping[str, Metric], predictions: Mapping[str, Any]) -> dict[str, float]:
    """A metric that fails is NaN, with a warning: the trial that it was to score may have taken hours."""
    values = {}
    for name, function in metrics.items():
        try:
            values[name] = float(function(np.array(predictions["truth"]), np.array(predictions["estimate"])))
        except Exception as error:
            warnings.warn(f"the metric {name} gave no number, and is NaN: {reason(error)}", stacklevel=1)
            values[name] = math.nan
    return values
