"""From a row per trial to a row per entry: one method in one setting, over all the seeds that it ran on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.report.development import developed_on
from bench.report.divergence import add_divergence
from bench.report.labels import dataset_names, method_labels, method_names, setting_labels
from bench.report.metrics import own_metrics
from bench.report.remarks import remarks
from bench.report.significance import independent_units, intervals
from bench.report.variants import choose_variants
from bench.results.records import ERRORS, METRICS
from bench.results.stats import repeats_one_draw
from bench.results.tasks import METHOD, join_same_tasks
from bench.results.versions import lineages

_SETTING = ["data", "data_config", "data_fingerprint", "mask", "mask_config", "noise", "protocol_source"]
#: For a table that `load_results` made before it had these columns, or that holds no published rows.
_DEFAULTS = {
    "metric": "relative_mse",
    "from_package": False,
    **dict.fromkeys(["protocol_source", "changed_settings", "task_fingerprint"], ""),
    **dict.fromkeys(ERRORS, np.nan),
}


@dataclass(frozen=True, eq=False)
class Pool:
    """All that a report needs and that does not depend on the metric."""

    #: Indexed by entry. Entries with the same `order` share a setting.
    entries: pd.DataFrame
    #: The finished trials, each with its `entry`.
    trials: pd.DataFrame
    #: The user's metrics. They are columns of `trials` alone, as their names might clash with an entry's.
    own_metrics: list[str]


def pool(rows: pd.DataFrame, by_seed: bool = False) -> Pool:
    """Pool the runs that differ only in their seed, unless `by_seed`. Each seed counts the same in a mean."""
    rows = rows.assign(**{name: x for name, x in _DEFAULTS.items() if name not in rows})
    rows = join_same_tasks(rows)
    own = own_metrics(rows)
    runs = rows.drop_duplicates("run_id", keep="last").drop(columns=own)
    runs["metric"] = runs.groupby(["data", "data_config"])["metric"].transform("last")
    runs["present_code"] = _is_present_code(runs)
    _number_entries(runs, by_seed)
    runs = runs.sort_values(["entry", "seed"])
    entries = runs.drop_duplicates("entry").set_index("entry")
    _add_names(entries, runs, by_seed)
    choose_variants(entries)
    entries["developed_on"] = developed_on(entries)

    rows["entry"] = rows["run_id"].map(runs.set_index("run_id")["entry"])
    for column, status in {"trials": "ok", "skipped": "skipped", "failed": "failed"}.items():
        entries[column] = (rows["status"] == status).groupby(rows["entry"]).sum()
    entries["status"] = np.select(
        [entries["failed"] > 0, entries["skipped"] > 0], ["failed", "skipped"], "ok"
    )
    entries["remarks"] = pd.Series(remarks(rows))

    trials = rows[rows["status"] == "ok"]
    trials = trials.assign(one_draw=repeats_one_draw(trials["mask"], trials["noise"]))
    _add_means(entries, trials)
    add_divergence(entries, trials)
    return Pool(entries, trials, own)


def _is_present_code(runs: pd.DataFrame) -> pd.Series:
    source = runs["method_source"]
    return source == source.where(source != "").groupby(np.array(lineages(runs))).transform("last")


def _number_entries(runs: pd.DataFrame, by_seed: bool) -> None:
    runs["hindsight"] = runs["tune_on"] == "hindsight"
    alike = runs.groupby([*_SETTING, "hindsight", "ratio"], dropna=False).ngroup()
    # If one seed drew two sets of trials, some code changed, and nothing tells which the other seeds match.
    unclear = (runs.groupby([alike, "seed"])["setting_id"].transform("nunique") > 1).groupby(alike)
    apart = unclear.transform("any") | by_seed
    keys = [runs["seed"].where(apart, -1), "hindsight", "ratio", runs["setting_id"].where(apart, "")]
    runs["order"] = runs.groupby([*_SETTING, *keys], dropna=False).ngroup()
    # Runs of one seed are never pooled, even if the columns do not show how they differ.
    runs["twin"] = runs.groupby(["order", *METHOD, "seed"]).cumcount()
    runs["entry"] = runs.groupby(["order", *METHOD, "twin"]).ngroup()


def _add_names(entries: pd.DataFrame, runs: pd.DataFrame, by_seed: bool) -> None:
    marks = (" #" + entries["run_id"].str[:6]).where(entries["twin"] > 0, "")
    entries["label"] = method_labels(entries) + marks
    entries["name"], entries["dataset"] = method_names(entries), dataset_names(entries)
    entries["seeds"] = runs.groupby("entry").size()
    for column, source in {"seed_list": "seed", "run_ids": "run_id"}.items():
        entries[column] = (runs[source].astype(str) + " ").groupby(runs["entry"]).sum().str.rstrip()
    entries["seed"] = entries["seed"].astype(object).where(entries["seeds"] == 1, None)

    entries["setting_seeds"] = entries["order"].map(runs.groupby("order")["seed"].nunique())
    settings = entries.drop_duplicates("order").set_index("order")
    said = (settings["setting_seeds"] == 1) & ((settings["seed"] != 0) | by_seed)
    labels = setting_labels(settings.assign(seed=settings["seed"].where(said, None)))
    for column in labels:
        entries[column] = entries["order"].map(labels[column])


def _add_means(entries: pd.DataFrame, trials: pd.DataFrame) -> None:
    units = independent_units(trials, list(METRICS))
    entries[list(METRICS)] = units.groupby("entry").mean()
    entries[[f"{name}_ci95" for name in ERRORS]] = intervals(units[list(ERRORS)])
    entries["seconds"] = entries[["tune_seconds", "fit_seconds", "predict_seconds"]].sum(axis=1)
    # Only on a stream are all the scored samples targets, so that the two relative errors are one number.
    same = (trials["relative_mse"] == trials["relative_mse_all"]) & (trials["relative_mse"] > 0)
    entries["stream"] = same.groupby(trials["entry"]).any().reindex(entries.index, fill_value=False)
    entries["stream"] = entries.groupby("order")["stream"].transform("any")
