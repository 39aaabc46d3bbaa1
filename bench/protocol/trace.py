"""A short stretch of one vertex, kept for the report to draw."""

from typing import Any

import numpy as np

from bench.protocol.estimates import Estimates
from bench.protocol.trials import Trial
from bench.samples import Ints

MAX_POINTS = 300


def choose_rows(trial: Trial) -> Ints:
    """A stretch with a typical share of hidden samples. The mask alone decides, so no method is flattered."""
    vertex, time = trial.truth.vertex, trial.truth.time
    scored = time > trial.warm_up_end
    count = np.bincount(vertex[scored])
    share = np.bincount(vertex[scored], trial.hidden[scored]) / np.maximum(count, 1)
    candidates = np.flatnonzero(share > 0 if share.any() else count > 0)
    chosen = candidates[np.argsort(share[candidates], kind="stable")[len(candidates) // 2]]
    rows = np.flatnonzero(scored & (vertex == chosen))
    rows = rows[np.argsort(time[rows], kind="stable")]
    if len(rows) <= MAX_POINTS:
        return rows
    so_far = np.concatenate([[0], np.cumsum(trial.hidden[rows])])
    n_hidden = so_far[MAX_POINTS:] - so_far[:-MAX_POINTS]
    misfit = np.abs(n_hidden - share[chosen] * MAX_POINTS) + MAX_POINTS * (n_hidden == 0)
    # Of the typical stretches take the shortest, which avoids gaps in the data.
    span = time[rows[MAX_POINTS - 1 :]] - time[rows[: len(n_hidden)]]
    first = np.where(misfit <= misfit.min() + 0.03 * MAX_POINTS, span, np.inf).argmin()
    return rows[first : first + MAX_POINTS]


def make_trace(found: Estimates, rows: Ints) -> dict[str, Any]:
    """Its "std" is that of the scored interval."""
    trial, spread = found.trial, found.spread
    seen = np.searchsorted(np.flatnonzero(~trial.hidden), rows[~trial.hidden[rows]])
    return {
        "vertex": int(trial.truth.vertex[rows[0]]),
        "time": trial.truth.time[rows].tolist(),
        "truth": trial.truth.value[rows].tolist(),
        "hidden": trial.hidden[rows].tolist(),
        "mean": found.mean[rows].tolist(),
        "std": None if spread is None else spread.std[rows].tolist(),
        "observed_time": trial.observed.time[seen].tolist(),
        "observed_value": trial.observed.value[seen].tolist(),
    }
