"""How long a table's gaps are, and which of its regular times have no row."""

import numpy as np
import pandas as pd

from bench.nearest import times_around
from bench.samples import Floats, Ints, Samples


def gap_lengths(
    samples: Samples, vertex: Ints, time: Floats, step: Floats, span: tuple[float, float]
) -> Floats:
    """The length of the gap that each moment is in. Three missing hourly readings make three hours.

    `step` is each sensor's usual one. A gap at either end reaches to the end of `span`.
    """
    before, after = times_around(samples, vertex, time)
    before = np.where(np.isinf(before), span[0] - step[vertex], before)
    after = np.where(np.isinf(after), span[1] + step[vertex], after)
    return after - before - step[vertex]


def usual_steps(vertex: Ints, time: Floats, n_vertices: int) -> Floats:
    """The median time from one of a sensor's rows to its next; 0 if it has only one."""
    rows = pd.DataFrame({"vertex": vertex, "time": time}).drop_duplicates().sort_values("time")
    steps = rows.groupby("vertex")["time"].diff().groupby(rows["vertex"]).median()
    return steps.reindex(range(n_vertices)).fillna(0.0).to_numpy()


def absent_steps(time: Floats) -> int:
    """How many of a logger's regular times have no row; 0 if it keeps to no regular step.

    >>> absent_steps(np.array([0.0, 1, 2, 3, 4, 7, 8]))
    2
    """
    gaps = np.diff(np.unique(time))
    if not len(gaps):
        return 0
    steps = gaps / np.median(gaps)
    is_regular = np.mean(np.abs(steps - 1) < 0.15) >= 0.8  # Months differ by a tenth.
    return int(np.maximum(steps.round() - 1, 0).sum()) if is_regular else 0
