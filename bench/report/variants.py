"""Which of a method's variants stands for it in the matrix and in the overall ranking."""

import pandas as pd


def choose_variants(entries: pd.DataFrame) -> None:
    """Mark the entry that `stands` for each method in each setting. Those tuned in hindsight never do.

    It is the present code, and no ablation, in the configuration with most runs over all settings and seeds.
    Errors play no part, nor does the order of the runs: variants that are level all stand, and their method's
    entries then take their labels as their `name`.
    """
    left = entries[~entries["hindsight"] & (entries["data_fingerprint"] != "")]
    n_runs = left.groupby("label")["seeds"].transform("sum")
    left = _best(left, left["present_code"])
    left = _best(left, ~_is_ablation(left))
    left = _best(left, n_runs)
    left = _best(left, left["tune_on"] == "train")
    entries["stands"] = entries.index.isin(left.index)
    level = left["name"][left.duplicated(["order", "name"])]
    entries["name"] = entries["name"].mask(entries["name"].isin(level), entries["label"])


def _best(entries: pd.DataFrame, merit: pd.Series) -> pd.DataFrame:
    merit = merit[entries.index]
    return entries[merit == merit.groupby([entries["order"], entries["name"]]).transform("max")]


def _is_ablation(entries: pd.DataFrame) -> pd.Series:
    """Whether each entry changed all the settings that another of its method and setting did, and more."""
    changes = [frozenset(text.split()) for text in entries["changed_settings"]]
    groups = list(zip(entries["order"], entries["name"], strict=True))
    rivals: dict[tuple[int, str], set[frozenset[str]]] = {}
    for group, changed in zip(groups, changes, strict=True):
        rivals.setdefault(group, set()).add(changed)
    found = [any(x < changed for x in rivals[group]) for group, changed in zip(groups, changes, strict=True)]
    return pd.Series(found, entries.index, dtype=bool)
