"""To choose designs on: a small task from each of the suite's, made only of what a method is given there.

Some of the given samples are held out, in gaps like the task's own. No target's value is ever read.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import OmegaConf
from scipy.sparse.csgraph import reverse_cuthill_mckee

import bench
from bench.cli.builtin import builtin_part
from bench.graphs import undirected
from bench.imputer import Imputer
from bench.network import Network
from bench.protocol import Protocol
from bench.samples import Floats, Samples
from bench.tuning.holdout import Fold, Plan, hold_out
from bench.tuning.losses import cost
from bench.tuning.windows import TimeWindows

TASKS = Path(__file__).resolve().parents[1] / "conf" / "suite_task"
#: A task is cut to this many series, and scored on this many windows.
MOST_SERIES, MOST_WINDOWS = 140, 150
#: Held-out samples tell the noise's variance to about this share, so no less is taken to be left.
_LEAST_LEFT = 0.05


@dataclass(frozen=True, eq=False)
class Task:
    network: Network
    fold: Fold
    #: (N,) what each vertex's errors are measured in.
    unit: Floats
    #: What the method is tuned on: a part of the training split if there is one, as in the suite.
    train: Samples
    #: The variance of the noise that the protocol adds. It would hide any gain, and so is taken off.
    noise: float

    @property
    def fits(self) -> list[Fold]:
        windows = TimeWindows.of(self.fold.kept, self.network.metadata)
        return windows.cut(self.fold, MOST_WINDOWS) if windows else [self.fold]

    def error(self, method: Imputer, seed: int = 0) -> float:
        """The RMSE or the MAE, as the task's metric asks."""
        method.metadata, method.seed, graph = self.network.metadata, seed, self.network.adjacency
        method.tune(self.train, graph)
        errors = [
            (method.fit(one.kept, graph).predict(one.held.vertex, one.held.time) - one.held.value)
            / self.unit[one.held.vertex]
            for one in self.fits
        ]
        loss = self.network.metadata.loss
        mean = float(cost(np.hstack(errors), loss).mean())
        return max(mean - self.noise, _LEAST_LEFT * mean) ** 0.5 if loss == "squared_error" else mean


def names() -> list[str]:
    return sorted(path.stem for path in TASKS.glob("*.yaml"))


def load(name: str, most_samples: int) -> Task:
    protocol = protocol_of(name)
    trial, network = protocol.trial(0), Network(undirected(protocol.graph), protocol.metadata)
    # The places of the targets are no secret. Their values are replaced, so that they cannot be read.
    given, targets = trial.observed, trial.truth[trial.hidden].with_values(np.zeros(trial.hidden.sum()))
    train = protocol.training()
    if train is not None and protocol.window_of is not None:  # Its test windows are few.
        given, targets, train = train, targets[:0], None
    series = some_series(network)
    given, targets = (renumbered(part, series).sorted() for part in (given, targets))
    if len(np.unique(targets.vertex)) != 1:  # One series' long gap is kept whole.
        given = middle(given, most_samples)
    targets = targets[(targets.time >= given.time[0]) & (targets.time <= given.time[-1])]
    asked = (targets.vertex, targets.time) if len(targets) else None
    plan = Plan(share=0.12, fewest_outages=4, stand_ins=False)
    fold = hold_out(given, len(series), 1000, plan, asked=asked).folds[0]
    unit = np.ones(network.n) if protocol.error_units is None else protocol.error_units[1]
    train = fold.kept if train is None else middle(renumbered(train, series).sorted(), most_samples)
    return Task(network.subset(series), fold, unit[series], train, float(np.mean(trial.added_variance)))


def middle(ordered: Samples, most: int) -> Samples:
    start = max(len(ordered) - most, 0) // 2
    return ordered[start : start + most]


def protocol_of(name: str) -> Protocol:
    task = OmegaConf.to_container(OmegaConf.load(TASKS / f"{name}.yaml"))
    chosen = {key.split("/")[1]: value for one in task["defaults"] for key, value in one.items()}
    dataset = bench.load_dataset(chosen["data"], **task.get("data", {}))
    mask = builtin_part("mask", chosen.get("mask", dataset.mask), task.get("mask", {})).build()
    return Protocol(dataset, dataset.name, mask, task.get("ratio", dataset.ratio), dataset.noise)


def some_series(network: Network) -> np.ndarray:
    """Those of some neighbouring sensors."""
    sensor = network.metadata.sensors(network.n)[
        reverse_cuthill_mckee(network.adjacency, symmetric_mode=True)
    ]
    in_order = sensor[np.sort(np.unique(sensor, return_index=True)[1])]
    count = max(MOST_SERIES * len(in_order) // network.n, 1)
    return np.flatnonzero(np.isin(network.metadata.sensors(network.n), in_order[:count]))


def renumbered(samples: Samples, series: np.ndarray) -> Samples:
    inside = samples[np.isin(samples.vertex, series)]
    return Samples(np.searchsorted(series, inside.vertex), inside.time, inside.value)
