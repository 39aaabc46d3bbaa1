"""What has been learned, as JSON values and arrays for `bench.methods.archive`."""

from typing import Any

import numpy as np

from bench.graphs import as_adjacency
from bench.metadata import Metadata
from bench.methods.archive import fit_state
from bench.methods.kernel.learned.model import Model, Parameters
from bench.methods.kernel.learned.network import Network
from bench.methods.kernel.learned.part import Part
from bench.methods.kernel.learned.posterior import Member
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.methods.kernel.learned.training import Learned
from bench.samples import Samples
from bench.solvers.dynamics import Dynamics, Term
from bench.tuning.periods import Cycle


def part_state(part: Part) -> dict[str, Any]:
    members = [
        {
            "terms": [(term.rate, term.order, term.frequency) for term in member.model.dynamics.terms],
            "anchors": member.model.anchors,
            "parameters": [vars(one) for one in member.model.parameters],
            "generic": vars(member.generic),
            "strength": member.strength,
            # A profile's layers are sums of the samples, and are made again from them.
            "profiles": [(vars(one.layers.cycle), one.weights) for one in member.standardiser.profiles],
            "standardiser": vars(member.standardiser) | {"profiles": ()},
        }
        for member in part.learned.members
    ]
    learned = vars(part.learned) | {"members": members}
    return {"vertices": part.vertices, "share": part.share, "train": vars(part.train), **learned}


def part_from_state(state: dict[str, Any], network: Network) -> Part:
    train, network, members = Samples(**state["train"]), network.subset(state["vertices"]), []
    for saved in state["members"]:
        dynamics = Dynamics(
            tuple(Term(rate, int(order), frequency) for rate, order, frequency in saved["terms"])
        )
        model = Model(dynamics, saved["anchors"], tuple(Parameters(**one) for one in saved["parameters"]))
        profiles = [(Cycle(**cycle), weights) for cycle, weights in saved["profiles"]]
        standardiser = Standardiser(**saved["standardiser"]).with_profiles_from(train, network, profiles)
        members.append(Member(standardiser, model, Parameters(**saved["generic"]), saved["strength"]))
    return Part(
        state["vertices"],
        state["share"],
        train,
        Learned(tuple(members), state["amplitude"], state["format_1"]),
    )


def from_format_1(data: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has one part with one model, no profiles, and one factor on the variance for all places."""
    n, amplitude = len(data["level"]), float(data["amplitude"])
    observed = Samples(data["vertex"], data["time"], data["value"])
    parameters = [
        {"covariance": c, "noise": noise} for c, noise in zip(data["covariance"], data["noise"], strict=True)
    ]
    standardiser = {name: data[name] for name in ("level", "scale", "known")} | {
        "shift": np.full(n, float(data["shift"])),
        "profiles": (),
        # The factor did not apply to a level's variance then.
        "level_variance": ~data["known"] * float(data["level_variance"]) / (amplitude or 1.0),
    }
    member = {
        "terms": data["terms"].tolist(),
        "anchors": data["anchors"],
        "parameters": parameters,
        "generic": parameters[0],
        "strength": float(data["strength"]),
        "profiles": [],
        "standardiser": standardiser,
    }
    part = {"vertices": np.arange(n), "share": np.ones(n), "train": vars(observed), "members": [member]}
    fitted = fit_state(observed, as_adjacency(data["adjacency"]), Metadata(), 0)
    return {"kind": "krr_learned", "learned": [part | {"amplitude": amplitude, "format_1": True}], **fitted}
