"""From each older format of a saved model to the next."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Content = dict[str, Any]


def _from_1(arrays: Content) -> Content:
    """Format 1 holds a `krr_learned` of one part, with one model and no profiles, as named arrays."""
    n, factor = len(arrays["level"]), float(arrays["amplitude"])
    observed = {name: arrays[name] for name in ("vertex", "time", "value")}
    parameters = [
        {"covariance": covariance, "noise": noise}
        for covariance, noise in zip(arrays["covariance"], arrays["noise"], strict=True)
    ]
    standardiser = {name: arrays[name] for name in ("level", "scale", "known")} | {
        "shift": np.full(n, float(arrays["shift"])),
        # The factor did not apply to a level's variance then.
        "level_variance": ~arrays["known"] * float(arrays["level_variance"]) / (factor or 1.0),
    }
    member = {
        "terms": arrays["terms"].tolist(),
        "anchors": arrays["anchors"],
        "parameters": parameters,
        "generic": parameters[0],
        "strength": float(arrays["strength"]),
        "profiles": [],
        "standardiser": standardiser,
    }
    part = {"vertices": np.arange(n), "share": np.ones(n), "train": observed, "members": [member]}
    row, column = np.nonzero(arrays["adjacency"])
    return {
        "kind": "krr_learned",
        "learned": [part | {"amplitude": factor, "format_1": True}],
        "observed": observed,
        "graph": {"size": n, "row": row, "column": column, "weight": arrays["adjacency"][row, column]},
        "metadata": {},
        "seed": 0,
    }


def _from_2(content: Content) -> Content:
    if content["kind"] == "krr_learned":
        return content | {"learned": [_part_from_2(part) for part in content["learned"]]}
    members = dict(content["members"])
    for name, state in members.items():
        if name == "krr_learned":
            members[name] = [_part_from_2(part) for part in state]
        elif name == "lrtc":
            members[name] = {"alike": True, "settings": {}}  # It was always given the readings as they were.
    return content | {"members": members, "error_curve": None, "second_stage": None, "tuning_times": None}


def _part_from_2(part: Content) -> Content:
    """A model of format 1 had one factor on its variance for all places, and worked in double precision."""
    members = [
        member
        | {
            "root": {"shift": member["standardiser"]["shift"]},
            "scaling": {
                key: member["standardiser"][key] for key in ("level", "scale", "known", "level_variance")
            },
        }
        for member in part["members"]
    ]
    return part | {
        "members": members,
        "variance_factor": part["amplitude"],
        "recalibration": None if part["format_1"] else "format 2",
        "single_precision": not part["format_1"] and len(part["vertices"]) >= 32,
    }


def network_state(arrays: Mapping[str, Any], version: int) -> Mapping[str, Any]:
    """The arrays of a `GateNet.state()`."""
    return {**arrays, "recalibration": np.array("format 2")} if version < 3 else arrays


#: By the format that each takes.
MIGRATIONS: dict[int, Callable[[Content], Content]] = {1: _from_1, 2: _from_2}
