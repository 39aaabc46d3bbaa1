"""Published figures, for the settings that follow their protocol. They are quoted, never ranked or tested."""

import json
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from bench.results.records import ERRORS

#: Those of quoted.csv.
COLUMNS = ["setting", "method", "source", *ERRORS, "citation", "caveats", "variable"]


@cache
def published() -> dict[str, Any]:
    """Numbers stay text, so that they keep the digits that they were published with."""
    return tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"), parse_float=str)


def quoted_figures(entries: pd.DataFrame) -> pd.DataFrame:
    """A row for each published figure that applies to a setting of the entries."""
    known = {protocol["data"] for protocol in published()["protocols"]}
    settings = entries[entries["data"].isin(known) & (entries["trials"] > 0)].groupby("order")
    blank = dict.fromkeys([*ERRORS, "variable"], "")
    return pd.DataFrame([blank | row for _, setting in settings for row in _quotes(setting)], columns=COLUMNS)


def _quotes(entries: pd.DataFrame) -> Iterator[dict[str, Any]]:
    setting = entries.iloc[0]
    config = json.loads(setting["data_config"])
    # A plug-in may take a dataset's name, and an option that is unknown here may change anything.
    if setting["noise"] != 0 or not config.pop("_target_", "bench.data.").startswith("bench.data."):
        return
    at = config.pop("pattern", None) if setting["mask"] == "given" else repr(float(setting["ratio"]))
    leeway = "like_for_like" if config.pop("like_for_like", False) else "usual"
    for protocol in published()["protocols"]:
        if (protocol["data"], protocol["mask"], protocol["config"]) != (
            setting["data"],
            setting["mask"],
            config,
        ):
            continue
        departs = (entries["tune_on"] != "train") & protocol["has_training_split"]
        if departs.all():
            continue
        for figure in protocol["figures"]:
            if figure.get("at") == at:
                source = published()["sources"][figure["source"]]
                caveats = [
                    source.get("caveat"),
                    *(protocol.get("caveats", {}).get(key) for key in ("all", at, leeway)),
                ]
                if departs.any():
                    caveats.append("Rows with tune_on=observed were tuned on the test split, unlike these.")
                said = {"citation": source["citation"], "caveats": "\n".join(filter(None, caveats))}
                yield figure | said | {"setting": setting["setting"]}
