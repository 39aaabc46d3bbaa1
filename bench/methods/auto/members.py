"""Which methods `auto` can afford on some samples, and how each is stored."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bench import methods
from bench.imputer import Imputer
from bench.methods.auto.by_variable import ByVariable
from bench.methods.auto.comparison import Makers
from bench.methods.baselines.moments import snapped
from bench.methods.transformed import Transformed
from bench.network import Network
from bench.samples import Samples
from bench.transforms.scaling import OneUnit, error_units
from bench.tuning.gaps import describe_gaps
from bench.tuning.windows import learns_in_fit

#: The member that serves any data. It is always tried, and stands in wherever the others cannot be compared.
ANCHOR = "krr_learned"
#: These learn next to nothing, so they may do better in another period than in the one that was tuned on.
SPARES = ("linear", "krr_ggsp", "lrtc")
#: Under this budget in minutes, or on fewer samples, no member is worth seconds of waiting, as for torch.
_LONG_BUDGET, _NETWORK_SAMPLES = 2.0, 5_000
#: The share of the budget for each of the network's two trainings, from this many samples on. Fewer are
#: learned sooner.
_NETWORK_SHARE, _FULL_SHARE_SAMPLES = 0.25, 200_000
#: A fixed graph kernel helps only where the samples are too few to learn one.
_FIXED_KERNEL_SAMPLES = 30_000
#: Its cost for a sample grows with the square of the vertices.
_FIXED_KERNEL_VERTICES = 400
#: Cells of the grid that tensor completion gets through, twice, in a tenth of a minute.
_TENSOR_CELLS = 400_000
#: With fewer series than this in each unit, a tensor has little of low rank to find.
_TENSOR_SERIES = 5
#: Cells that the regressions get through in that time.
_REGRESSION_CELLS = 2_000_000
#: The series for which `drivers` can grow its trees and networks in a minute, and the most that get them.
_DRIVEN_SERIES, _MOST_DRIVEN = 20, 12
#: It is tried if those series hold this share of the gaps, and the table has this many moments.
_DRIVEN_SHARE, _DRIVEN_MOMENTS = 0.7, 100
#: The variables that can be learned alone in a minute. With fewer series each, alone is too little to go on.
_VARIABLES, _SERIES_PER_VARIABLE = 6, 3
#: The examples that a second stage learns from in a minute. They grow as the root of the budget.
_STAGE_EXAMPLES = 40_000
#: On fewer samples it has too little to learn from. On more cells, each of its folds is a long wait.
_STAGE_SAMPLES, _STAGE_CELLS = 8_000, 1_000_000
#: All that tuning gives these members. `gtrss` is one only in a saved model of format 2.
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
        if len(train) <= _FIXED_KERNEL_SAMPLES and minutes >= _LONG_BUDGET:
            members["krr_ggsp"] = lambda: _in_one_unit(methods.KRRGGSP())
        cells = n * len(np.unique(train.time))
        if not denoise and n > 1 and cells <= _REGRESSION_CELLS * minutes:
            members["regression"] = methods.Regression
        if not denoise and len(train) >= _NETWORK_SAMPLES and cells <= _TENSOR_CELLS * minutes:
            # It scales each variable by itself, and relies on the sizes of one variable's series.
            n_units = len(np.unique(error_units(train, network)))
            if n >= _TENSOR_SERIES * n_units:
                members["lrtc"] = lambda: _in_one_unit(methods.LRTC(), n_units <= network.variable.max() + 1)
    if learns_in_fit(network.metadata):
        n_variables = network.variable.max() + 1
        if 1 < n_variables <= min(_VARIABLES * minutes, n / _SERIES_PER_VARIABLE):
            members["by_variable"] = ByVariable
        if driven := _driven_series(train, n, minutes, n_folds):
            members["drivers"] = lambda: methods.Drivers(nonlinear=driven)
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


def _driven_series(train: Samples, n: int, minutes: float, n_folds: int) -> int:
    """How many series `drivers` may give trees and networks, if those hold most of the gaps. Otherwise 0."""
    most = int(np.clip(_DRIVEN_SERIES * minutes / (n_folds + 1), 1, _MOST_DRIVEN))
    moments = len(np.unique(snapped(train).time))
    if n == 1 or moments < _DRIVEN_MOMENTS or n * moments > _REGRESSION_CELLS * minutes:
        return 0
    gaps = describe_gaps(train, n)
    # Where every series loses a reading here and there, its own neighbours in time say more.
    gappiest = most if gaps.in_outages.sum() > gaps.scattered.sum() else min(most, n // 2)
    return most if np.sort(gaps.by_vertex)[-gappiest:].sum() >= _DRIVEN_SHARE else 0


def stage_examples(train: Samples, network: Network, minutes: float) -> int:
    """For the second stage. It correlates every pair of series, as `regression` does."""
    cells = network.n * max(len(np.unique(snapped(train).time)), network.n)
    is_affordable = len(train) >= _STAGE_SAMPLES and cells <= _STAGE_CELLS * minutes
    return int(_STAGE_EXAMPLES * minutes**0.5) if is_affordable else 0


def member_state(name: str, member: Any) -> Any:
    """What tuning gave it, as JSON values and arrays."""
    if isinstance(member, Transformed):
        units: Any = (member.chain or member.fitted).steps[0]
        return {"alike": units.alike, "settings": {key: member.details()[key] for key in _SETTINGS[name]}}
    return None if name == "linear" else member.state()


def member_from_state(name: str, state: Any, network: Network) -> Imputer:
    builders: dict[str, Callable[[], Imputer]] = {
        "linear": methods.Linear,
        ANCHOR: lambda: methods.KRRLearned.from_state(state, network),
        "gtrss": lambda: _in_one_unit(methods.GTRSS(**state["settings"]), state["alike"]),
        "krr_ggsp": lambda: _in_one_unit(methods.KRRGGSP(**state["settings"]), state["alike"]),
        "lrtc": lambda: _in_one_unit(methods.LRTC(), state["alike"]),
        "regression": lambda: methods.Regression.from_state(state),
        "by_variable": lambda: ByVariable.from_state(state, network),
        "drivers": lambda: methods.Drivers.from_state(state, network),
        "gatenet": lambda: methods.GateNet.from_state(state),
    }
    return builders[name]()
