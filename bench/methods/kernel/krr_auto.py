"""The paper's method, with its kernels chosen on held-out samples."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bench.errors import ConvergenceError, TooLargeError
from bench.graphs import Adjacency
from bench.kernels.graph import rough_diagonal
from bench.methods.kernel.families import TIME_FAMILIES
from bench.methods.kernel.ggsp import KRRGGSP, Advance
from bench.network import Network
from bench.samples import Samples, typical_gap
from bench.transforms.root import Root
from bench.tuning.folds import tuning_folds
from bench.tuning.search import Choice, Range, minimise

#: Another choice must lower the held-out error by this share, or it may have won by chance.
_MARGIN = 0.003
#: These mean the same under every kernel, so a search can change kernels and go on from where it stood.
#: "decay" is -log k_T over a typical gap between samples. "noise" is mu over the variance of that change.
_RANGES = {"decay": Range(1e-4, 5.0), "noise": Range(1e-3, 1e3), "b": Range(1e-6, 1.0)}
#: Below this share of the prior variance, a ridge leaves the kernel matrix singular to rounding.
_LEAST_RIDGE = 1e-6


class KRRAuto(KRRGGSP):
    """`KRRGGSP` under whichever time and graph kernels give the least error on held-out samples.

    It has no settings. `fit(observed, graph)` takes M `bench.Samples` and a graph on N vertices, and
    `predict(vertex, time)` takes (Q,) arrays. The choice is made by `tune(train, graph)`, or else by `fit`.
    `details()` gives it, under the names of `KRRGGSP`'s arguments. If its "shift" is positive, the model is
    that of sqrt(value + shift), which is tried for amounts that vary more where they are high.

    >>> import numpy as np
    >>> steps = np.arange(60.0)
    >>> table = np.sin(steps[:, None] / 5 + [0.0, 0.1])
    >>> table[::4, 0] = np.nan
    >>> model = KRRAuto().fit(Samples.from_grid(table), [[0, 1], [1, 0]])
    >>> model.details()["time_kernel"], model.predict(0, 8.0).round(2).tolist()
    ('gaussian', [1.0])
    """

    _takes_index = False
    _trials = 65
    _own_center = "adjusted"
    _local_mean = True

    def __init__(self) -> None:
        super().__init__()

    def _choose(self, whole: Samples, adjacency: Adjacency, advance: Advance) -> None:
        """A rough search under the first kernels, a short one under each of the others, then a fine one."""
        # A Kalman filter's cost for each sample grows with the vertices, so the part has at most 400.
        n = adjacency.shape[0]
        most = int(min(np.clip(1_200_000 / n, 12_000, 40_000), 400 * math.ceil(len(whole) / n)))
        held_out = tuning_folds(
            whole, Network(adjacency, self.metadata), self.seed, most_samples=most, most_folds=3
        )
        loss, gap = self._loss(held_out, advance), typical_gap(held_out.samples)
        kernels = self._kernels(held_out.adjacency)

        def settings(point: dict[str, Any]) -> dict[str, Any]:
            variance = rough_diagonal(
                kernels.matrix(kernels.kernel(point["graph_kernel"], point["b"]))
            ).mean()
            ridge = max(point["noise"] * -math.expm1(-point["decay"]), _LEAST_RIDGE)
            return {name: point[name] for name in ("time_kernel", "graph_kernel", "center", "shift", "b")} | {
                "gamma": _gamma(point["time_kernel"], gap, point["decay"]),
                "mu": float(ridge * variance),
            }

        tried: dict[tuple[Any, ...], float] = {}

        def error(point: dict[str, Any]) -> float:
            """Each search starts where another has been, so errors are kept."""
            key = tuple(f"{x:.6g}" if isinstance(x, float) else x for x in point.values())
            if key not in tried:
                tried[key] = loss(settings(point))
            return tried[key]

        def search(point: dict[str, Any], names: Iterable[str], factor: float, resolution: float) -> Choice:
            """Move these settings of `point`, at first by `factor`."""
            moved = {name: _RANGES[name] for name in names if name != "b" or held_out.adjacency.nnz}
            start = _start(point, moved, factor)
            choice = minimise(lambda x: error(point | x), moved, resolution=resolution, start=start)
            return replace(choice, values=point | choice.values)

        *centers, center = self._centers()
        point = {"time_kernel": "laplacian", "graph_kernel": "regularized", "center": center, "shift": 0.0}
        point |= {"decay": 0.05, "noise": 0.5, "b": 1e-3 if held_out.adjacency.nnz else 1.0}
        best = search(point, _RANGES, 16.0, 3.0)

        def improved(change: dict[str, Any], names: tuple[str, ...] = ()) -> bool:
            nonlocal best
            with suppress(ConvergenceError, TooLargeError):
                other = search(best.values | change, names, 4.0, 3.0)
                if "decay" in names:  # A smooth time kernel is fussy about its scale.
                    other = search(other.values, names, 2.0, 1.5)
                if other.loss < (1 - _MARGIN) * best.loss:
                    best = other
                    return True
            return False

        for center in centers:
            improved({"center": center})
        # The time kernels grow smoother in this order, and the first graph kernel lies between the others.
        if improved({"time_kernel": "matern32"}, ("decay", "noise")):
            improved({"time_kernel": "gaussian"}, ("decay", "noise"))
        if held_out.adjacency.nnz and not improved({"graph_kernel": "sobolev"}, ("b",)):
            improved({"graph_kernel": "diffusion"}, ("b",))
        best = choice = search(best.values, _RANGES, 2.0, 1.5)
        # The model has one unit for all vertices, so they are taken as one variable.
        if shift := float(Root.fit(whole.sorted(), Network(adjacency)).shift[0]):
            improved({"shift": shift})
        self._chosen = settings(best.values)
        self._at_edge = tuple({"decay": "gamma", "noise": "mu"}.get(name, name) for name in choice.at_edge)
        if self._chosen["time_kernel"] == "gaussian":
            self._measure_shorter_scale(whole, best.loss, loss)


def _start(point: dict[str, Any], ranges: dict[str, Range], factor: float) -> Choice:
    """A search that stands at `point`, and is about to try each setting times and over `factor`."""
    width = np.array([math.log(span.high / span.low) for span in ranges.values()])
    position = np.array([math.log(point[name] / span.low) for name, span in ranges.items()]) / width
    return Choice(point, math.inf, (), (position, math.log(factor) / width))


def _gamma(family: str, gap: float, decay: float) -> float:
    """The setting at which this family's kernel falls to exp(-decay) over `gap`."""

    def excess(log_gamma: float) -> float:
        kernel = TIME_FAMILIES[family](math.exp(log_gamma))
        return float(kernel(np.zeros(1), np.ones(1))[0, 0]) - math.exp(-decay)

    return math.exp(brentq(excess, -10, 20)) * gap ** (2 if family == "gaussian" else 1)
