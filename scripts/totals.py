"""Hide a fifth of a table in outages, and see whether the fills, totals and draws add up to the truth.

    python scripts/totals.py [--tables NAME...] [--seeds N...]

It needs `BENCH_DATA_DIR`. The rain is `rain/rain.csv` there, a column of daily amounts for each gauge, with
`rain/rain_coords.csv` beside it.
"""

import argparse
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from dead_sensor import as_table

from bench.data import molene, tharandt
from bench.impute import impute

HIDDEN_SHARE, DRAWS = 0.2, 200


@dataclass(frozen=True)
class Case:
    #: Its columns are named "variable station".
    table: pd.DataFrame
    #: The rows in an outage, and the lists of columns that fail together.
    outage: int
    failing: list[list[str]]
    #: The period of the totals, for `impute` and for pandas.
    per: tuple[str, str]
    coords: pd.DataFrame | None = None


def rain_case() -> Case:
    folder = Path(os.environ["BENCH_DATA_DIR"]) / "rain"
    table = pd.read_csv(folder / "rain.csv", index_col=0, parse_dates=True).add_prefix("rain ")
    coords = pd.read_csv(folder / "rain_coords.csv").assign(name=lambda rows: "rain " + rows["name"])
    return Case(table, 10, [[name] for name in table], ("1month", "M"), coords)


def molene_case() -> Case:
    dataset = molene.load()
    table, metadata = as_table(dataset), dataset.metadata
    table.columns = [
        f"{molene.VARIABLES[v]} {s}" for v, s in zip(metadata.variable, metadata.sensor, strict=True)
    ]
    return Case(table, 24, [[name] for name in table], ("1d", "D"))


def tharandt_case() -> Case:
    table = as_table(tharandt.load()).set_axis(tharandt.VARIABLES, axis=1)
    return Case(table, 72, [["NEE", "LE", "H", "Ustar"]], ("1d", "D"))


CASES = {"rain": rain_case, "molene": molene_case, "tharandt": tharandt_case}


def hide(case: Case, seed: int) -> pd.DataFrame:
    rng, rows = np.random.default_rng(seed), len(case.table)
    hidden = pd.DataFrame(False, case.table.index, case.table.columns)
    for columns in case.failing:
        out = np.zeros(rows, dtype=bool)
        while out.mean() < HIDDEN_SHARE:
            start = rng.integers(rows - case.outage + 1)
            out[start : start + case.outage] = True
        hidden.loc[out, columns] = True
    return hidden & case.table.notna()


def measure(case: Case, seed: int) -> Iterator[dict[str, object]]:
    """A row for each variable. A total can be scored only if its period has no gap of the table's own."""
    truth, hidden, start = case.table, hide(case, seed), time.process_time()
    filled, draws, totals = impute(
        truth.mask(hidden), coords=case.coords, estimate="mean", return_draws=True, count=DRAWS,
        return_totals=True, per=case.per[0],
    )  # fmt: skip
    seconds, period = time.process_time() - start, truth.index.to_period(case.per[1]).astype(str)
    hidden &= filled.notna()

    def sums(table: pd.DataFrame) -> pd.DataFrame:
        return table.groupby(period).sum()

    lower, upper = (totals.pivot(index="period", columns="series", values=end) for end in ("lower", "upper"))
    covered = (lower[truth.columns] - 1e-6 <= sums(truth)) & (sums(truth) <= upper[truth.columns] + 1e-6)
    has_hidden, true_sums = sums(hidden) > 0, sums(truth.where(hidden))
    is_scored = has_hidden & (sums(truth.isna()) == 0)
    ends = np.quantile([sums(draw.where(hidden)) for draw in draws], [0.05, 0.95], axis=0, method="weibull")
    drawn_cover = (ends[0] - 1e-6 <= true_sums) & (true_sums <= ends[1] + 1e-6)
    for variable, columns in truth.columns.groupby(truth.columns.str.split().str[0]).items():
        if (cells := hidden[columns].to_numpy()).any():
            true, scored = truth[columns].to_numpy()[cells], is_scored[columns].to_numpy()
            error = (filled[columns].to_numpy()[cells] - true).sum()
            yield {
                "variable": variable,
                "error of sum": error / abs(true.sum()),
                "of absolute values": error / np.abs(true).sum(),
                "totals": scored.sum(),
                "covered": covered[columns].to_numpy()[scored].sum() / (scored.sum() or np.nan),
                "hidden cells' sums covered": drawn_cover[columns].to_numpy()[has_hidden[columns]].mean(),
                "zeros": np.mean(true == 0),
                "zeros drawn": np.mean([draw[columns].to_numpy()[cells] == 0 for draw in draws]),
                "seconds": seconds,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2], help="one for each mask")
    given = parser.parse_args()
    logging.getLogger("bench.impute").setLevel(logging.ERROR)
    for name in given.tables:
        case = CASES[name]()
        for seed in given.seeds:
            rows = pd.DataFrame(measure(case, seed)).round(3)
            print(f"{name}, mask {seed}", rows.to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main()
