"""Tell the runs of a method's present code from those of its earlier code."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import pandas as pd

_SETTING = ["data", "data_config", "data_fingerprint", "mask", "mask_config", "ratio", "noise"]


def config_targets(config: Any) -> Iterator[str]:
    """The classes and functions that a config calls, at any depth."""
    if isinstance(config, Mapping):
        if "_target_" in config:
            yield str(config["_target_"])
        config = list(config.values())
    if isinstance(config, list):
        for item in config:
            yield from config_targets(item)


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting's dotted key, and its value."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def lineages(rows: pd.DataFrame) -> list[str]:
    """What stays the same when a method is edited: its name, and the classes that its config calls."""
    return list(map(_lineage, rows["method"], rows["method_config"]))


def latest_versions(rows: pd.DataFrame) -> pd.DataFrame:
    """Without earlier code of a method or the protocol, and false starts that a later run made good."""
    ordered = rows.assign(lineage=lineages(rows)).sort_values("created", kind="stable")
    started = ordered["data_fingerprint"] != ""
    newest = ordered["method_source"].where(started).groupby(ordered["lineage"]).transform("last")
    last_start = (
        ordered["created"].where(started, "").groupby([ordered["method"], ordered["data"]]).transform("max")
    )
    protocol = ordered.groupby(_SETTING, dropna=False)["protocol_source"].transform("last")
    current = (ordered["method_source"] == newest) & (ordered["protocol_source"] == protocol)
    current = current.where(started, ordered["created"] > last_start)
    return rows[current.reindex(rows.index).astype(bool)]


@lru_cache(maxsize=4096)
def _lineage(method: str, config: str) -> str:
    own = {key: value for key, value in json.loads(config).items() if key not in ("trainer", "callbacks")}
    return repr((method, list(config_targets(own))))
