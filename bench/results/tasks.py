"""Runs that were scored on the same task compare, whatever code drew its trials."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

#: What identifies a task. The names keep two tasks apart that coincide in their first trial by chance.
TASK = ["data", "mask", "ratio", "noise", "task_fingerprint"]
#: What may change without changing the task, as when code is tidied or a config gains a key.
_SPELLING = ["data_config", "data_fingerprint", "mask_config", "protocol_source"]
METHOD = ["method", "method_config", "method_source", "tune_on"]


def join_same_tasks(rows: pd.DataFrame) -> pd.DataFrame:
    """The table of `load_results`, in which settings that share a task have become the newest of them.

    A method that then has a trial twice keeps one: a finished one before an unfinished one, then the newer.
    """
    rows = rows.sort_values("created", kind="stable", ignore_index=True)
    known = rows[rows["task_fingerprint"] != ""].copy()
    if known.empty:
        return rows
    known[_SPELLING] = known.groupby(_linked_settings(known))[_SPELLING].transform("last")
    known["setting_id"] = known.groupby([*TASK, "seed"])["setting_id"].transform("last")
    known["run_id"] = known.groupby(["setting_id", *METHOD])["run_id"].transform("last")
    known = known.sort_values("status", key=lambda status: status == "ok", kind="stable")
    known = known.drop_duplicates(["run_id", "trial"], keep="last")
    return pd.concat([rows[rows["task_fingerprint"] == ""], known]).sort_index(ignore_index=True)


def _linked_settings(rows: pd.DataFrame) -> np.ndarray:
    """A number for each row. Two settings share it if they share a task in any seed, so seeds stay pooled."""
    setting = rows.groupby(["data", "mask", "ratio", "noise", *_SPELLING]).ngroup().to_numpy()
    task = rows.groupby(TASK).ngroup().to_numpy()
    has_task = sparse.csr_array((np.ones(len(rows)), (setting, task)))
    return connected_components(has_task @ has_task.T, directed=False)[1][setting]
