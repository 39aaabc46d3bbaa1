"""The project's own published runs. They come with the package, and are ranked beside a user's."""

from importlib.resources import files

import pandas as pd

from bench.report.overall import REFERENCES
from bench.results.tasks import TASK

#: A table as `load_results` gives it. scripts/publish_runs.py writes it.
PACKAGED = files(__package__).joinpath("published_runs.parquet")


def with_published(rows: pd.DataFrame) -> pd.DataFrame:
    """The user's rows, and the published ones of the same tasks, which are `from_package`.

    Trials differ in difficulty, so a task keeps those that both sides ran, and any that the user's did not
    finish.
    """
    with PACKAGED.open("rb") as file:
        ours = pd.read_parquet(file)
    trial = [*TASK, "trial"]
    ours = ours[_among(ours, rows, trial)]
    rows = rows[_among(rows, ours, trial) | ~_among(rows, ours, TASK) | (rows["status"] != "ok")]
    # A ranking has one reference. Any other name that the user has too may stand for another method.
    is_reference = ours["method"].isin(REFERENCES)
    clashes = ours["method"].isin(rows["method"]) & ~is_reference
    ours["method"] = ours["method"].mask(clashes, ours["method"] + " (published)")
    ours["run_id"] += "-published"
    ours = ours[~_among(ours, rows, [*TASK, "method"])]
    return pd.concat([rows.assign(from_package=False), ours.assign(from_package=True)], ignore_index=True)


def unpublished_lines(entries: pd.DataFrame) -> list[str]:
    """Names the settings in which the user's runs have no published rival, and says why."""
    alone = entries[~entries.groupby("order")["from_package"].transform("any")].drop_duplicates("order")
    n_tasks = entries["order"].nunique()
    found = n_tasks - len(alone)
    lines = [f"Published rows were found for {found} of these {n_tasks} tasks."]
    if found:
        lines.append("In those, only the trials that both you and the project ran are scored.")
    has_fingerprint = alone["task_fingerprint"] != ""
    for why, settings in {
        "No published rows have the same data, targets, noise and metric as": alone[has_fingerprint],
        "No published rows can be matched to these, which never started or were stored with no task "
        "fingerprint, until they are run again": alone[~has_fingerprint],
    }.items():
        if len(settings):
            lines += [f"{why}:", *(f"  {title}." for title in settings["setting"])]
    return lines


def _among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Whether each row agrees in these columns with one of the others."""
    keys, known = (pd.MultiIndex.from_frame(table.reindex(columns=columns)) for table in (rows, others))
    return pd.Series(keys.isin(known), rows.index)
