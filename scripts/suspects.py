"""How many faults put into Molene's temperatures are found, and how much of each dataset is called suspect.

    BENCH_DATA_DIR=data python scripts/suspects.py [--thresholds]

With `--thresholds`, faults are put into the other datasets instead, and each of the detector's thresholds is
moved up and down in turn. The exit code is 1 if a move lowers the cost of its mistakes by over 1%.
"""

import argparse
import sys
import time
from pkgutil import resolve_name
from unittest.mock import patch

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
#: Thresholds are not chosen on `molene`, which judges them, nor on `intel`, whose readings form no table.
NOT_FOR_CHOICE = ("molene", "intel")
#: They are chosen on this many steps and series of each other dataset.
EXCERPT = 744, 40
#: In percent: this share of missed faults costs as much as that of flagged sound readings.
MISSED, FALSE_ALARMS = 15.0, 0.5
STEP, LEAST_GAIN = 1.25, 0.01
THRESHOLDS = [
    *(
        f"stretches._{name}"
        for name in ("SPIKE", "SHIFT", "ALONE", "AT_ZERO", "IF_BRIEF", "SMALL", "IF_SMALL")
    ),
    *(f"stretches._{name}" for name in ("WITNESSES", "MOST_INSIDE", "EDGES")),
    *(f"stretches._{name}" for name in ("JUMP", "SHARE", "SHARED", "UNUSUAL")),
    *(f"residuals._{name}" for name in ("MISMATCH", "HEAVY", "OUTVOTED", "MOST_NEARBY", "TRIM")),
]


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


def all_readings(data: bench.Dataset) -> Samples:
    return concatenate([part for part in (data.train, data.validation, data.test) if part]).sorted()


def excerpt(name: str) -> tuple[Floats, float | None]:
    """A table from the middle of a dataset, and the steps in a day."""
    data = bench.load_dataset(name)
    (table, times), unit = all_readings(data).to_grid(), data.metadata.time_unit
    table = table[max(len(table) - EXCERPT[0], 0) // 2 :][: EXCERPT[0], : EXCERPT[1]]
    return table[:, ~np.isnan(table).all(axis=0)], unit and 86400 / unit / np.median(np.diff(times))


def check_thresholds() -> bool:
    """Whether they all hold."""
    tables = {name: excerpt(name) for name in SUITE.split() if name not in NOT_FOR_CHOICE}

    def flagged() -> pd.DataFrame:
        return pd.DataFrame({name: share_flagged(*one, range(4)) for name, one in tables.items()}).T

    def cost(shares: pd.DataFrame) -> float:
        return float(np.mean((100 - shares["any fault"]) / MISSED + shares["sound"] / FALSE_ALARMS))

    print((present := flagged()).round(2))
    changes = pd.DataFrame(index=THRESHOLDS, columns=[1 / STEP, STEP], dtype=float)
    for name in THRESHOLDS:
        target = f"bench.tables.screening.{name}"
        for factor in changes.columns:
            with patch(target, np.multiply(factor, resolve_name(target))):
                changes.loc[name, factor] = cost(flagged()) / cost(present) - 1
    print(changes.to_string(float_format="{:+.1%}".format))
    return bool(changes.min(axis=None) > -LEAST_GAIN)


def measure() -> None:
    molene = bench.load_dataset("molene")
    kelvin = molene.test.to_grid()[0][:, molene.metadata.variable == 0]
    tables = {"kelvin": kelvin, "Celsius": (kelvin - 273.15).round(1)}
    print(
        pd.DataFrame({unit: share_flagged(one, 24, range(10, 20)) for unit, one in tables.items()}).round(2)
    )

    rows = {}
    for name in SUITE.split():
        data = bench.load_dataset(name)
        samples, unit, start = all_readings(data), data.metadata.time_unit, time.process_time()
        fault = faults_of(samples, data.n_vertices, unit and 86400 / unit)
        rows[name] = {
            "readings": len(samples),
            "% flagged": 100 * np.mean(fault != Fault.NONE),
            "% stuck or codes": 100 * np.isin(fault, [Fault.STUCK, Fault.CODE]).mean(),
            "seconds": time.process_time() - start,
        }
    print(pd.DataFrame.from_dict(rows, orient="index").round(3))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--thresholds", action="store_true")
    if parser.parse_args().thresholds:
        return int(not check_thresholds())
    measure()
    return 0


if __name__ == "__main__":
    sys.exit(main())
