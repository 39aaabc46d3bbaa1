"""Where a moment lies among its sensor's readings."""

import numpy as np
import pandas as pd

from bench.samples import Floats, Ints, Samples


def neighbours_in_time(samples: Samples, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
    """The times of the sensor's readings on either side of each moment; infinite where there is none."""
    before, after = np.full(len(vertex), -np.inf), np.full(len(vertex), np.inf)
    own = pd.Series(samples.time).groupby(samples.vertex).indices
    for sensor, rows in pd.Series(time).groupby(vertex).indices.items():
        if sensor in own:
            moments = np.concatenate([[-np.inf], np.sort(samples.time[own[sensor]]), [np.inf]])
            before[rows] = moments[np.searchsorted(moments, time[rows], side="right") - 1]
            after[rows] = moments[np.searchsorted(moments, time[rows])]
    return before, after


def gap_lengths(
    samples: Samples, vertex: Ints, time: Floats, step: Floats, span: tuple[float, float]
) -> Floats:
    """The length of the gap that each moment is in. Three missing hourly readings make three hours.

    `step` is each sensor's usual one. A gap at either end reaches to the end of `span`.
    """
    before, after = neighbours_in_time(samples, vertex, time)
    before = np.where(np.isinf(before), span[0] - step[vertex], before)
    after = np.where(np.isinf(after), span[1] + step[vertex], after)
    return after - before - step[vertex]


def usual_steps(vertex: Ints, time: Floats, n_vertices: int) -> Floats:
    """The median time from one of a sensor's rows to its next; 0 if it has only one."""
    rows = pd.DataFrame({"vertex": vertex, "time": time}).drop_duplicates().sort_values("time")
    steps = rows.groupby("vertex")["time"].diff().groupby(rows["vertex"]).median()
    return steps.reindex(range(n_vertices)).fillna(0.0).to_numpy()
