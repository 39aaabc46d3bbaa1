"""Switch off each mechanism of `auto`, `krr_learned` and `gatenet` in turn, on the validation tasks.

    python scripts/ablate.py [--methods NAME...] [--mechanisms NAME...] [--tasks NAME...] [-o FILE.csv]

A mechanism earns its place if it gives 1% on average, or 3% on some task, after which it is tried no further.
The exit code is 1 if one does not. Each task is tried large, and then small, as a short table would be.
With `-o`, the errors are kept, and a later run resumes. The data need `BENCH_DATA_DIR`, or are downloaded.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd
import validation_tasks

from bench import BenchError, Imputer, methods
from bench.files import atomic_path
from bench.tuning.gaps import describe_gaps

LEAST_MEAN_GAIN, LEAST_BEST_GAIN = 0.01, 0.03
SIZES = (100_000, 1_500)
METHODS = {
    "krr_learned": methods.KRRLearned,
    "auto": partial(methods.Auto, minutes=2),
    "gatenet": lambda: methods.GateNet(minutes=0.3),
}
LEARNED, AUTO, GATENET = "bench.methods.kernel.learned", "bench.methods.auto", "bench.methods.neural.gatenet"


@dataclass(frozen=True)
class Mechanism:
    method: str
    off: Callable[[], AbstractContextManager]
    #: Whether it was at work, by the whole method's `details` and the task's `facts`. If not, it is not run.
    was_used: Callable[[dict], bool] = lambda details: True


def set_to(target: str, value: object) -> Callable[[], AbstractContextManager]:
    return partial(patch, target, value)


def edited(target: str, edit: Callable) -> Callable[[], AbstractContextManager]:
    """The function at `target`, with its result passed through `edit`."""

    def off() -> AbstractContextManager:
        function = resolve_name(target)
        return patch(target, lambda *arguments: edit(function(*arguments)))

    return off


def without_layers(*numbers: int) -> Mechanism:
    """They are numbered in the order of `Layers.at`."""
    off = edited(
        "bench.transforms.profile_layers.Layers.at",
        lambda layers: (layer * (i not in numbers) for i, layer in enumerate(layers)),
    )
    return Mechanism("krr_learned", off, has_profiles)


def without_kernels(*names: str, needs: str) -> Mechanism:
    def edit(kernels: dict) -> dict:
        return {name: kernel for name, kernel in kernels.items() if not name.startswith(names)}

    return Mechanism("krr_learned", edited(f"{LEARNED}.choice.vertex_kernels", edit), lambda x: x[needs])


def without_member(name: str) -> Mechanism:
    off = edited(f"{AUTO}.method.affordable", lambda makers: {k: v for k, v in makers.items() if k != name})
    return Mechanism("auto", off, lambda details: name in details["weights"])


def has_profiles(details: dict) -> bool:
    return bool(details["profiles"])


def has_oscillator(details: dict) -> bool:
    return any(details["periods"])


def facts(task: validation_tasks.Task) -> dict:
    return {
        "has_graph": task.network.adjacency.nnz > 0,
        "has_places": task.network.distances is not None,
        "has_variables": task.network.variable.any(),
        "has_dead_sensor": describe_gaps(task.fold.kept, task.network.n).has_dead_sensor,
        "is_small": np.bincount(task.network.variable[task.fold.kept.vertex]).min() < 25_000,
    }


def remembering(target: str, n_arguments: int) -> AbstractContextManager:
    """Within it, the function is worked out once for the same first arguments."""
    function, found = resolve_name(target), {}

    def remembered(*arguments: Any, **options: Any) -> Any:
        if (key := joblib.hash((arguments[:n_arguments], options))) not in found:
            found[key] = function(*arguments, **options)
        return found[key]

    return patch(target, remembered)


def learned(target: str, value: object, was_used: Callable[[dict], bool] = bool) -> Mechanism:
    return Mechanism(
        "krr_learned",
        set_to(target if target.startswith("bench") else f"{LEARNED}.{target}", value),
        was_used,
    )


MECHANISMS = {
    "root": learned("bench.transforms.root._LEAST_GAIN", math.inf, lambda x: x["transform"] == "sqrt"),
    "profiles": learned("bench.transforms.profiles._LEAST_WORTH", math.inf, has_profiles),
    "profile: unsmoothed": without_layers(2, 4, 7),
    "profile: kinds of day": without_layers(3, 4, 6, 8),
    "profile: levels of days": without_layers(8),
    "profile: similar series": without_layers(5, 6, 7),
    "profile: holidays": learned("bench.transforms.profile_layers._OTHER_KIND", 0.0, has_profiles),
    "oscillator at the peak": learned("structure.peak_frequency", lambda samples: None, has_oscillator),
    "bank of oscillators": learned("structure._BANK_SLACK", -math.inf, has_oscillator),
    "split terms": learned("structure._ENOUGH_TO_SPLIT", math.inf),
    "ranking by likelihood": learned("choice._ENOUGH_TO_RANK", 0),
    "pooled levels": learned("bench.transforms.pooled_scaling._FEW_SAMPLES", 0, lambda x: x["is_small"]),
    "quadratic kernel": without_kernels("quadratic", needs="has_graph"),
    "distance kernels": without_kernels("distance", needs="has_places"),
    "kernels across variables": without_kernels("variables", "changes", needs="has_variables"),
    "free covariance": learned("training._ENOUGH_FOR_COVARIANCE", math.inf, lambda x: bool(x["graph_pull"])),
    "drift": learned("training._drifting", lambda attempt: None, lambda x: x["windows"] > 1),
    **{
        f"member: {name}": without_member(name)
        for name in ("regression", "drivers", "by_variable", "lrtc", "gatenet")
    },
    "second stage": Mechanism(
        "auto", set_to(f"{AUTO}.members._STAGE_EXAMPLES", 0), lambda x: x["second_stage"]
    ),
    "weights for long gaps": Mechanism(
        "auto", set_to(f"{AUTO}.validation._ENOUGH_IN_LONG_GAPS", math.inf), lambda x: x["has_dead_sensor"]
    ),
    "leaning to the anchor": Mechanism("auto", set_to(f"{AUTO}.blend._PRIOR_GAPS", 0)),
    "weak members on trial": Mechanism("auto", set_to(f"{AUTO}.blend._WEAK", math.inf)),
    "network: root": Mechanism("gatenet", set_to(f"{GATENET}.root._is_steadied", lambda *_: False)),
    "network: daily profile": Mechanism("gatenet", set_to(f"{GATENET}.method._FEWEST_DAYS", math.inf)),
    "network: third stage": Mechanism("gatenet", set_to(f"{GATENET}.network._DILATIONS", (1, 2))),
    "network: regression": Mechanism("gatenet", set_to(f"{GATENET}.candidates._REGRESSORS", 0)),
}


#: For each method, the costly work that its switches mostly leave as it was.
REPEATED = {"krr_learned": (f"{LEARNED}.prior.Patches.fit", 2), "auto": (f"{LEARNED}.method.learn", 5)}


def measure(name: str, mechanisms: list[str], most_samples: int) -> list[dict]:
    """For each mechanism: the error on this task with it, and without."""
    task, rows = validation_tasks.load(name, most_samples), []
    for method in METHODS:
        if own := [one for one in mechanisms if MECHANISMS[one].method == method]:
            try:
                with remembering(*REPEATED[method]) if method in REPEATED else nullcontext():
                    rows += [
                        {"task": f"{name}/{most_samples}"} | row for row in switched_off(task, method, own)
                    ]
            except BenchError as refusal:
                print(f"{method} cannot serve {name}: {refusal}", file=sys.stderr)
    return rows


def switched_off(task: validation_tasks.Task, method: str, mechanisms: list[str]) -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as trainings:

        def made() -> Imputer:
            one = METHODS[method]()
            one.cache_dir = trainings if method == "auto" else None
            return one

        error = task.error(whole := made())
        for name in mechanisms:
            without = error
            if MECHANISMS[name].was_used(whole.details() | facts(task)):
                with MECHANISMS[name].off():
                    without = task.error(made())
            yield {"mechanism": name, "with": error, "without": without}


def settles(row: dict) -> bool:
    return row["without"] >= (1 + LEAST_BEST_GAIN) * row["with"]


def verdicts(errors: pd.DataFrame) -> pd.DataFrame:
    gain = np.log(errors.without / errors["with"]).groupby(errors.mechanism, sort=False)
    table = pd.DataFrame({"tasks": gain.size(), "mean": np.expm1(gain.mean()), "best": np.expm1(gain.max())})
    table["on"] = errors.task[gain.idxmax()].to_numpy()
    return table.assign(earns=(table["mean"] >= LEAST_MEAN_GAIN) | (table.best >= LEAST_BEST_GAIN))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument(
        "--mechanisms", nargs="+", choices=MECHANISMS, default=list(MECHANISMS), metavar="NAME"
    )
    parser.add_argument("--tasks", nargs="+", choices=validation_tasks.names(), metavar="NAME")
    parser.add_argument("--samples", nargs="+", type=int, default=SIZES, help="the most in a task")
    parser.add_argument("-o", "--output", type=Path)
    options = parser.parse_args()
    wanted = [name for name in options.mechanisms if MECHANISMS[name].method in options.methods]
    rows = (
        pd.read_csv(options.output).to_dict("records") if options.output and options.output.exists() else []
    )
    for size, task in product(options.samples, options.tasks or validation_tasks.names()):
        done = {row["mechanism"] for row in rows if row["task"] == f"{task}/{size}" or settles(row)}
        if left := [name for name in wanted if name not in done]:
            rows += measure(task, left, size)
            if options.output:
                with atomic_path(options.output) as scratch:
                    pd.DataFrame(rows).to_csv(scratch, index=False)
    table = verdicts(pd.DataFrame([row for row in rows if row["mechanism"] in wanted]))
    print(table.to_string(float_format="{:.1%}".format))
    return int(not table.earns.all())


if __name__ == "__main__":
    sys.exit(main())
