"""Which methods `auto` can afford on some samples, and how each is stored."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench import methods
from bench.imputer import Imputer
from bench.methods.auto.comparison import Makers
from bench.methods.transformed import Transformed
from bench.network import Network
from bench.samples import Samples
from bench.transforms.scaling import OneUnit, error_units
from bench.tuning.windows import learns_in_fit

#: The member that serves any data. It is always tried, and stands in wherever the others cannot be compared.
ANCHOR = "krr_learned"
#: Under this budget in minutes, or on fewer samples, no member is worth seconds of waiting, as for torch.
_LONG_BUDGET, _NETWORK_SAMPLES = 2.0, 5_000
#: The share of the budget for each of the network's two trainings, from this many samples on. Fewer are
#: learned sooner.
_NETWORK_SHARE, _FULL_SHARE_SAMPLES = 0.25, 200_000
#: Methods with a fixed graph kernel have only ever helped on up to about this many samples for each minute.
_FIXED_KERNEL_SAMPLES = 30_000
#: Their cost for a sample grows with the square of the vertices.
_FIXED_KERNEL_VERTICES = 400
#: Cells of the grid that tensor completion gets through, twice, in a tenth of a minute.
_TENSOR_CELLS = 400_000
#: The same for the regressions.
_REGRESSION_CELLS = 2_000_000
#: All that tuning gives these members.
_SETTINGS = {"gtrss": ("mu", "alpha", "beta"), "krr_ggsp": ("b", "gamma", "mu", "center"), "lrtc": ()}


def _in_one_unit(method: Imputer, alike: bool | None = None) -> Transformed:
    """These members learn nothing in the data's units, so each fit may scale its own samples."""
    return Transformed(method, [partial(OneUnit.fit, fixed=False, alike=alike)], error_bars=False)


def affordable(train: Samples, network: Network, minutes: float, denoise: bool, n_folds: int) -> Makers:
    """By sizes alone, never by the clock, so that a seed repeats."""
    n = network.n
    # Straight lines pass through every reading, so they cannot denoise; nor can those that only fill gaps.
    members: Makers = {} if denoise else {"linear": methods.Linear}
    members[ANCHOR] = methods.KRRLearned
    # One window is too short for a method that learns nothing from the others.
    if learns_in_fit(network.metadata) and n <= _FIXED_KERNEL_VERTICES:
        if len(train) <= _FIXED_KERNEL_SAMPLES * min(minutes, 2.0):
            members["gtrss"] = lambda: _in_one_unit(methods.GTRSS())
            if minutes >= _LONG_BUDGET:
                members["krr_ggsp"] = lambda: _in_one_unit(methods.KRRGGSP())
        cells = n * len(np.unique(train.time))
        if not denoise and n > 1 and cells <= _REGRESSION_CELLS * minutes:
            members["regression"] = methods.Regression
        if not denoise and len(train) >= _NETWORK_SAMPLES and cells <= _TENSOR_CELLS * minutes:
            # It scales each variable by itself, and relies on the sizes of one variable's series.
            one_unit_each = len(np.unique(error_units(train, network))) <= network.variable.max() + 1
            members["lrtc"] = lambda: _in_one_unit(methods.LRTC(), one_unit_each)
    # Several folds mean a few long outages, which outlast the network's window. Each would cost a training.
    if (
        not denoise
        and minutes >= _LONG_BUDGET
        and len(train) >= _NETWORK_SAMPLES
        and n <= 2000
        and n_folds == 1
    ):
        share = _NETWORK_SHARE * min(len(train) / _FULL_SHARE_SAMPLES, 1.0) ** 0.5
        members["gatenet"] = lambda: methods.GateNet(minutes=share * minutes)
    return members


def member_state(name: str, member: Any) -> Any:
    """What tuning gave it, as JSON values and arrays."""
    if isinstance(member, Transformed):
        units: Any = (member.chain or member.fitted).steps[0]
        return {"alike": units.alike, "settings": {key: member.details()[key] for key in _SETTINGS[name]}}
    return member.state() if name in (ANCHOR, "regression", "gatenet") else None


def member_from_state(name: str, state: Any, network: Network) -> Imputer:
    builders: dict[str, Callable[[], Imputer]] = {
        "linear": methods.Linear,
        ANCHOR: lambda: methods.KRRLearned.from_state(state, network),
        "gtrss": lambda: _in_one_unit(methods.GTRSS(**state["settings"]), state["alike"]),
        "krr_ggsp": lambda: _in_one_unit(methods.KRRGGSP(**state["settings"]), state["alike"]),
        "lrtc": lambda: _in_one_unit(methods.LRTC(), state["alike"]),
        "regression": lambda: methods.Regression.from_state(state),
        "gatenet": lambda: methods.GateNet.from_state(state),
    }
    return builders[name]()
