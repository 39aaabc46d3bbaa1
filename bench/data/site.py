"""A dataset of several variables at one site."""

from typing import Any

import numpy as np
import pandas as pd

from bench.data.dataset import Dataset, clock_seconds
from bench.metadata import Metadata
from bench.samples import Bools, Samples


def site_dataset(table: pd.DataFrame, hidden: Bools, step: pd.Timedelta, **more: Any) -> Dataset:
    """From a column for each variable, indexed by date, and the targets in a table of the same shape.

    Time is in steps from the first row, and the graph joins all the variables. `more` goes to `Dataset`.
    """
    n_variables, start = table.shape[1], table.index[0]
    return Dataset(
        test=Samples.from_grid(table, (table.index - start) / step),
        hidden=hidden[table.notna().to_numpy()],
        graph=1 - np.eye(n_variables),
        metadata=Metadata(
            sensor=np.zeros(n_variables, dtype=np.int64),
            variable=np.arange(n_variables),
            variable_names=tuple(table.columns),
            time_unit=step.total_seconds(),
            time_origin=clock_seconds(start),
        ),
        metric="rmse",
        mask="given",
        trials=1,
        **more,
    )
