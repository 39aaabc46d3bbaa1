"""What has been learned, as JSON values and arrays for `bench.methods.archive`."""

from typing import Any

from bench.methods.kernel.learned.model import Model, Parameters
from bench.methods.kernel.learned.part import Part
from bench.methods.kernel.learned.posterior import Member
from bench.methods.kernel.learned.standardiser import Standardiser, fit_profiles
from bench.methods.kernel.learned.training import Learned
from bench.network import Network
from bench.samples import Samples
from bench.solvers.dynamics import Dynamics, Term
from bench.transforms.pooled_scaling import ShrunkScaling
from bench.transforms.root import Root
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
            "root": vars(member.standardiser.root),
            "scaling": vars(member.standardiser.scaling),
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
        root, cycles = Root(**saved["root"]), [(Cycle(**one), weights) for one, weights in saved["profiles"]]
        profiles = fit_profiles(root.forward(train), network, cycles)
        standardiser = Standardiser(root, profiles, ShrunkScaling(**saved["scaling"]))
        members.append(Member(standardiser, model, Parameters(**saved["generic"]), saved["strength"]))
    learned = Learned(
        tuple(members), state["variance_factor"], state["recalibration"], state["single_precision"]
    )
    return Part(state["vertices"], state["share"], train, learned)
