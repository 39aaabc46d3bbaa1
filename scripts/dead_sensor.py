"""One sensor is out for a quarter of the record while the others work: `bench.impute` beside a ridge.

    python scripts/dead_sensor.py [--tables NAME...] [--methods NAME...] [--draw N] [-o FILE.csv]

Ten columns of each table are blanked in turn. With `-o`, the cases are kept, and a later run resumes.
All tables but `us_weather` need `BENCH_DATA_DIR`, or are downloaded.
"""

import argparse
import logging
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from bench import Dataset
from bench.data import beijing, ecog, etth1, hangzhou, italy_air, sea_temperature, seattle, us_weather
from bench.impute import impute
from bench.samples import concatenate

COLUMNS = 10


def as_table(dataset: Dataset) -> pd.DataFrame:
    samples = concatenate([split for split in (dataset.train, dataset.test) if split is not None])
    table = pd.Series(samples.value, [samples.time, samples.vertex]).unstack().add_prefix("s")
    if unit := dataset.metadata.time_unit:
        table.index = pd.to_datetime(dataset.metadata.time_origin + unit * table.index, unit="s")
        return table
    return table.reset_index(drop=True)


def complete(table: pd.DataFrame, count: int) -> pd.DataFrame:
    return table.dropna(axis="columns").iloc[:, :count]


def without_codes(table: pd.DataFrame) -> pd.DataFrame:
    """Italy's code for a gap is each column's lowest value. One column has hardly anything else."""
    table = table.mask(table == table.min())
    return table.loc[:, table.notna().mean() > 0.5]


def without_frozen(table: pd.DataFrame) -> pd.DataFrame:
    """Seattle's publisher filled lost days with a constant, which is no truth to score against."""
    return table.mask((table == table.shift(1)) | (table == table.shift(-1)))


TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "us_weather": lambda: complete(as_table(us_weather.load()), 60),
    "sea_temperature": lambda: complete(as_table(sea_temperature.load()), 40),
    "seattle": lambda: without_frozen(complete(as_table(seattle.load()), 30)),
    "beijing_pm25": lambda: as_table(beijing.load()).iloc[:3000, ::11],
    "italy_air": lambda: without_codes(as_table(italy_air.load())).iloc[:3000],
    "ecog": lambda: complete(as_table(ecog.load()).iloc[:480], 30),
    "etth1": lambda: as_table(etth1.load()).iloc[:4000],
    "hangzhou": lambda: as_table(hangzhou.load()).iloc[:1512, :20],
}


class Announced(logging.Handler):
    """Reads the MAE that a fill announces: that of one series if it is listed, or else the method's."""

    def __init__(self, *names: str) -> None:
        super().__init__()
        self._line, self.mae = re.compile(rf"^ +'?(?:{'|'.join(names)})'? +(\S+) +\S+", re.MULTILINE), np.nan

    def emit(self, record: logging.LogRecord) -> None:
        if found := self._line.findall(record.getMessage()):
            self.mae = float(found[-1])


def ridge_error(gappy: pd.DataFrame, truth: pd.Series) -> float:
    others, own = gappy.drop(columns=truth.name).interpolate(limit_direction="both"), gappy[truth.name]
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 4, 15)))
    ridge.fit(others[own.notna()], own.dropna())
    return float(np.abs(ridge.predict(others.loc[truth.index]) - truth).mean())


def run_case(table: pd.DataFrame, column: str, rows: slice, method: str) -> dict[str, float]:
    truth, gappy = table[column].iloc[rows].dropna(), table.copy()
    gappy.loc[truth.index, column] = np.nan
    log, announced, start = logging.getLogger("bench.impute"), Announced(method, column), time.process_time()
    log.setLevel(logging.INFO)
    log.addHandler(announced)
    results = impute(gappy, method=method, return_interval=True)
    log.removeHandler(announced)
    filled, lower, upper = (one.loc[truth.index, column] for one in results)
    return {
        "mae": (filled - truth).abs().mean(),
        "ridge": ridge_error(gappy, truth),
        "announced": announced.mae,
        "coverage": truth.between(lower, upper).mean(),
        "unit": table[column].std(),
        "seconds": time.process_time() - start,
    }


def cases(table: pd.DataFrame, draw: int) -> list[tuple[str, slice]]:
    """Draw 0 is the first ten columns, from a third of the way on. The others are random in both."""
    rng, length = np.random.default_rng(draw), round(len(table) * 90 / 365)
    if draw == 0:
        start = round(len(table) * 120 / 365)
        return [(column, slice(start, start + length)) for column in table.columns[:COLUMNS]]
    columns = rng.permutation(table.columns)[:COLUMNS]
    starts = rng.integers(len(table) - length + 1, size=len(columns))
    return [(column, slice(start, start + length)) for column, start in zip(columns, starts, strict=True)]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Errors are averaged in each column's standard deviations, since a table may mix units."""
    rows = rows.assign(**{name: rows[name] / rows["unit"] for name in ("mae", "ridge", "announced")})
    means = rows.groupby(["method", "table"])[["mae", "ridge", "announced", "coverage", "seconds"]].mean()
    return pd.DataFrame(
        {
            "error / ridge's": means["mae"] / means["ridge"],
            "announced / real": means["announced"] / means["mae"],
            "coverage": means["coverage"],
            "seconds": means["seconds"],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--methods", nargs="+", default=["auto", "krr_learned"])
    parser.add_argument("--draw", type=int, default=0, help="which columns and rows are blanked")
    parser.add_argument("-o", "--output", type=Path)
    given = parser.parse_args()
    rows = pd.read_csv(given.output).to_dict("records") if given.output and given.output.exists() else []
    for name in given.tables:
        table = TABLES[name]()
        for column, blank in cases(table, given.draw):
            for method in given.methods:
                case = {"table": name, "draw": given.draw, "column": column, "method": method}
                if not any(case.items() <= row.items() for row in rows):
                    rows.append(case | run_case(table, column, blank, method))
                    if given.output:
                        pd.DataFrame(rows).to_csv(given.output, index=False)
    print(summary(pd.DataFrame(rows)).round(3).to_string())


if __name__ == "__main__":
    main()
