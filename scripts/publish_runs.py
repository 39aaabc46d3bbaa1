"""Pack the runs in results/ that `python -m bench.report --published` ranks a user's among.

Of each method, they are the variant that stands for it in the published ranking.
"""

import json
import math
from pathlib import Path

import pandas as pd
from hydra.utils import instantiate

from bench import load_results
from bench.files import atomic_path
from bench.methods import Linear
from bench.protocol import Protocol, evaluate, tune_once
from bench.report.pooling import pool
from bench.report.published_runs import PACKAGED
from bench.results.tasks import join_same_tasks
from bench.runner.fingerprint import fingerprint, task_fingerprint


def packed(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the rows that go into the package."""
    old = rows[(rows["task_fingerprint"] == "") & (rows["method"] == "linear") & (rows["status"] == "ok")]
    first_trials = old[old["trial"] == 0].drop_duplicates("setting_id").set_index("setting_id")
    recovered = {setting: recovered_fingerprint(row) for setting, row in first_trials.iterrows()}
    rows = rows.assign(task_fingerprint=rows["setting_id"].map(recovered).fillna(rows["task_fingerprint"]))
    unknown = rows["task_fingerprint"] == ""
    for data, settings in rows[unknown].groupby("data")["setting_id"]:
        print(f"Left out, with no task fingerprint: {settings.nunique()} settings of {data}.")
    rows = join_same_tasks(rows[~unknown])
    entries = pool(rows).entries
    standing = entries["run_ids"][entries["stands"]].str.split().explode()
    return rows[rows["run_id"].isin(standing)].reset_index(drop=True)


def recovered_fingerprint(row: pd.Series) -> str:
    """For a trial of `linear` that was stored without one: today's, if today's task gives the same score."""
    dataset, mask = (
        instantiate(json.loads(row[key]), _convert_="all") for key in ("data_config", "mask_config")
    )
    protocol = Protocol(dataset, row["data"], mask, row["ratio"], row["noise"], row["seed"])
    method, first = Linear(), protocol.trial(0)
    tune_once(method, protocol)
    error = evaluate(method, protocol, first).metrics[dataset.metric]
    same_data = fingerprint(dataset) == row["data_fingerprint"]
    same_score = math.isclose(error, row[row["metric"]], rel_tol=1e-9)
    return task_fingerprint(protocol, first) if same_data and same_score else ""


if __name__ == "__main__":
    table = packed(load_results(Path(__file__).resolve().parents[1] / "results"))
    with atomic_path(Path(str(PACKAGED))) as scratch:
        table.to_parquet(scratch, compression="zstd")
    print(f"{PACKAGED}: {len(table):,} trials of {table['method'].nunique()} methods")
