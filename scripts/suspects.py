"""How many faults put into Molene's temperatures are found, and how much of each dataset is called suspect.

BENCH_DATA_DIR=data python scripts/suspects.py
"""

import time

import numpy as np
import pandas as pd

import bench
from bench.samples import Floats, Samples, concatenate
from bench.tables.screening.faults import Fault
from bench.tables.series.suspects import faults_of

SUITE = "us_weather sea_temperature aqi36 intel ecog italy_air etth1 hangzhou seattle molene tharandt"
SUITE += " groundwater chlorine"
#: For each kind of fault, how many a station gets on average, and their fewest and most readings.
FAULTS = {"spike": (3, 1, 1), "dropout": (1, 1, 6), "shift": (0.5, 24, 24)}


def with_faults(table: Floats, seed: int) -> tuple[Floats, np.ndarray]:
    """A copy of a (steps, series) table, and the kind of fault in each cell.

    A spike and a shift are one standard deviation of their series, up or down. A dropout reads 0.
    """
    rng, faulty, kinds = (
        np.random.default_rng(seed),
        table.copy(),
        np.full(table.shape, "sound", dtype=object),
    )
    for kind, (rate, fewest, most) in FAULTS.items():
        for series in rng.integers(table.shape[1], size=round(rate * table.shape[1])):
            length = rng.integers(fewest, most + 1)
            cells = rng.integers(len(table) - length) + np.arange(length), series
            offset = rng.choice([-1, 1]) * np.nanstd(table[:, series])
            faulty[cells] = table[cells] * 0 if kind == "dropout" else table[cells] + offset
            kinds[cells] = kind
    return faulty, kinds


def share_flagged(table: Floats, day: float | None, seeds: range) -> pd.Series:
    """In percent, of each kind of reading."""
    trials = []
    for seed in seeds:
        faulty, kinds = with_faults(table, seed)
        samples = Samples.from_grid(faulty)
        flagged = faults_of(samples, table.shape[1], day) != Fault.NONE
        trials.append(pd.Series(100.0 * flagged, kinds[~np.isnan(faulty)]))
    cells = pd.concat(trials)
    return pd.concat([cells.groupby(level=0).mean(), pd.Series({"any fault": cells.drop("sound").mean()})])


def main() -> None:
    molene = bench.load_dataset("molene")
    kelvin = molene.test.to_grid()[0][:, molene.metadata.variable == 0]
    tables = {"kelvin": kelvin, "Celsius": (kelvin - 273.15).round(1)}
    print(
        pd.DataFrame({unit: share_flagged(one, 24, range(10, 20)) for unit, one in tables.items()}).round(2)
    )

    rows = {}
    for name in SUITE.split():
        data = bench.load_dataset(name)
        samples = concatenate([part for part in (data.train, data.validation, data.test) if part]).sorted()
        unit, start = data.metadata.time_unit, time.process_time()
        fault = faults_of(samples, data.n_vertices, unit and 86400 / unit)
        rows[name] = {
            "readings": len(samples),
            "% flagged": 100 * np.mean(fault != Fault.NONE),
            "% stuck or codes": 100 * np.isin(fault, [Fault.STUCK, Fault.CODE]).mean(),
            "seconds": time.process_time() - start,
        }
    print(pd.DataFrame.from_dict(rows, orient="index").round(3))


if __name__ == "__main__":
    main()
