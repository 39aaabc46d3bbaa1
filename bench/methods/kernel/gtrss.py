"""Graph and time reconstruction by Sobolev smoothness (Giraldo et al. 2022), solved exactly."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.errors import ConvergenceError, InputError, TooLargeError, memory_budget, require_number
from bench.graphs import Adjacency, same_graph
from bench.kernels import Spectrum
from bench.metadata import SQUARED
from bench.methods.base import CheckedImputer
from bench.network import Network
from bench.parallel import one_thread
from bench.progress import progress
from bench.samples import Floats, Ints, Samples, grid_step, typical_gap
from bench.solvers.brownian import filter_bytes, filter_seconds, smooth_brownian
from bench.solvers.brownian_grid import grid_steps, smooth_on_grid
from bench.solvers.posterior import PATIENCE
from bench.transforms.levels import vertex_means
from bench.tuning.folds import tuning_folds
from bench.tuning.losses import cost
from bench.tuning.search import Range, minimise
from bench.tuning.windows import learns_in_fit

#: A power of the Laplacian is dense: beyond this, finding and applying it takes many minutes.
MAX_VERTICES = 3000
#: About how many settings the search tries, to show its progress.
_TRIALS = 70
#: The training means are given up only if the held-out error is lower by this share without them.
_MARGIN = 0.003


@dataclass(frozen=True)
class _Path:
    """The solution at the steps that hold a sample. It is straight between them and flat beyond them."""

    origin: float
    step: float
    knots: Floats
    values: Floats

    def at(self, vertex: Ints, time: Floats) -> Floats:
        position = np.interp((time - self.origin) / self.step, self.knots, np.arange(len(self.knots)))
        left = position.astype(np.int64)
        right, share = np.minimum(left + 1, len(self.knots) - 1), position - left
        return (1 - share) * self.values[left, vertex] + share * self.values[right, vertex]


class GTRSS(CheckedImputer):
    """Minimises sum (x - y)^2 + mu sum_t dx_t^T (L + alpha I)^beta dx_t, for steps dx_t = x_t - x_(t-1).

    `fit(observed, graph)` takes M `bench.Samples` and a graph on up to 3,000 vertices: a networkx graph, an
    (N, N) adjacency matrix, or None for no edges. `predict(vertex, time)` takes (Q,) arrays, and gives no
    error bars. What is left as None is tuned on held-out observations, by `tune` or else by `fit`.

    mu: the weight of smoothness against the fit.
    alpha, beta: the shift and the power of the Laplacian L.
    step: times are rounded to its multiples. By default it is the data's own grid; data with no grid keep
        their exact times, and mu then refers to a step of one unit of time.

    Source: Giraldo et al. (2022), Reconstruction of time-varying graph signals via Sobolev smoothness.

    >>> observed = Samples.from_grid([[0.0, 5.0], [3.0, np.nan], [0.0, 5.0]])
    >>> GTRSS(mu=1e-6, alpha=0.5, beta=1.0).fit(observed, [[0, 1], [1, 0]]).predict(1, 1.0).round(3).tolist()
    [7.0]
    """

    def __init__(
        self,
        mu: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        step: float | None = None,
    ) -> None:
        for name, value in {"mu": mu, "alpha": alpha, "beta": beta, "step": step}.items():
            if value is not None:
                require_number(name, value, allow_low=name in ("alpha", "beta"))
        self._given = {
            name: x for name, x in {"mu": mu, "alpha": alpha, "beta": beta}.items() if x is not None
        }
        self._settings, self._given_step, self._tuned = dict(self._given), step, False
        self._step = 1.0
        self._at_edge: tuple[str, ...] = ()
        #: The training means, where short windows are filled better from departures from them.
        self._level: Floats | None = None
        self._graph: tuple[Adjacency, Spectrum] | None = None

    def details(self) -> dict[str, Any]:
        center = {} if self._level is None else {"center": "train"}
        return {**self._settings, **center, "step": self._step, "at_edge": list(self._at_edge)}

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._choose(train, adjacency)
        self._tuned = True

    def _retune(self, train: Samples, adjacency: Adjacency) -> None:
        """The three settings are kept. All else is taken from the samples of `fit`."""
        if self._level is not None:
            self._level = vertex_means(train, adjacency)

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        _require_small(adjacency)
        if not self._tuned:
            self._choose(observed, adjacency)
        if self._level is not None and len(self._level) != adjacency.shape[0]:
            raise InputError("the levels were learned on another graph; call tune again")
        self._path = self._solve(observed, self._spectrum(adjacency), self._settings, self._level)

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        return self._path.at(vertex, time)

    def _spectrum(self, adjacency: Adjacency) -> Spectrum:
        if self._graph is None or not same_graph(self._graph[0], adjacency):
            self._graph = adjacency, Spectrum(adjacency)
        return self._graph[1]

    def _choose(self, whole: Samples, adjacency: Adjacency) -> None:
        _require_small(adjacency)
        self._step, self._level = self._given_step or grid_step(whole.time) or 1.0, None
        if len(self._given) < 3 or not learns_in_fit(self.metadata):
            with progress("tuning GTRSS", _TRIALS) as advance:
                self._search(whole, adjacency, advance)

    def _search(self, whole: Samples, adjacency: Adjacency, advance: Callable[[float], object]) -> None:
        held_out = tuning_folds(whole, Network(adjacency, self.metadata), self.seed)
        spectrum, gap = self._spectrum(held_out.adjacency), typical_gap(held_out.samples) / self._step
        given = self._given if spectrum.has_edges else {"alpha": 1.0, "beta": 1.0} | self._given
        degree = float(spectrum.laplacian.diagonal().mean()) or 1.0
        ranges = {
            "mu": Range(1e-4, 1e4, 3),
            "alpha": Range(1e-4 * degree, 100 * degree, 2),
            "beta": Range(0.25, 4.0),
        }
        ranges = {name: span for name, span in ranges.items() if name not in given}

        def settings(values: dict[str, float]) -> dict[str, float]:
            """The search moves mu in units of a typical increment's variance, to free it of the rest."""
            chosen = given | values
            if "mu" in values:
                chosen["mu"] *= gap / (degree + chosen["alpha"]) ** chosen["beta"]
            return chosen

        def loss(values: dict[str, float], level: Floats | None) -> float:
            chosen, total = settings(values), 0.0
            for fold in held_out.folds:
                estimate = self._solve(fold.kept, spectrum, chosen, level).at(
                    fold.held.vertex, fold.held.time
                )
                total += cost(estimate - fold.held.value, self.metadata.loss or SQUARED).sum()
            advance(1)
            return total

        # Levels matter only to a vertex with no samples, which is common in a short window.
        level = None if learns_in_fit(self.metadata) else vertex_means(whole, adjacency)
        choice = minimise(lambda values: loss(values, level), ranges, resolution=1.6)
        self._settings, self._at_edge = settings(choice.values), choice.at_edge
        if level is not None and loss(choice.values, None) > (1 - _MARGIN) * choice.loss:
            self._level = level

    def _solve(
        self, samples: Samples, spectrum: Spectrum, settings: dict[str, float], level: Floats | None
    ) -> _Path:
        order = np.argsort(samples.time, kind="stable")
        vertex, time, value = samples.vertex[order], samples.time[order], samples.value[order]
        origin, position = time[0], (time - time[0]) / self._step
        if self._given_step:
            origin, position = 0.0, np.round(time / self._step)
        values, vectors = spectrum.eigenpairs
        penalty = (values + settings["alpha"]) ** settings["beta"]
        # At alpha = 0 a shift of the whole graph is free; a penalty this small leaves it as good as free.
        penalty = np.maximum(penalty, 1e-8 * penalty.max() or 1e-8)
        level = np.zeros(spectrum.size) if level is None else level
        level = level + (value - level[vertex]).mean()
        knots, step = np.unique(position, return_inverse=True)
        path = _smooth((vertex, step, value - level[vertex], knots), penalty, vectors, settings["mu"])
        silent = np.bincount(vertex, minlength=spectrum.size) == 0
        if silent.any():
            # The objective leaves these levels open, so they are made as smooth on the graph as they can be.
            rows = (vectors[silent] * penalty) @ vectors.T
            path[:, silent] -= np.linalg.solve(rows[:, silent], rows @ path.mean(axis=0))
        path += level
        return _Path(origin, self._step, knots, path)


def _smooth(data: tuple[Ints, Ints, Floats, Floats], penalty: Floats, vectors: Floats, mu: float) -> Floats:
    """Conjugate gradients get the time that the filter would take, or all our patience if it cannot run."""
    n, m, knots, smoothness = len(penalty), len(data[0]), data[3], (vectors * penalty) @ vectors.T
    seconds = filter_seconds(m, n)
    if filter_bytes(m, len(knots), n) > memory_budget():
        seconds = PATIENCE
    if steps := grid_steps(knots, smoothness, mu, seconds):
        with suppress(ConvergenceError, TooLargeError):
            return smooth_on_grid(*data, smoothness, mu, steps)
    with one_thread():
        return smooth_brownian(*data, (vectors / penalty) @ vectors.T, mu)


def _require_small(adjacency: Adjacency) -> None:
    if adjacency.shape[0] > MAX_VERTICES:
        raise TooLargeError(
            f"the graph is too large: gtrss takes up to {MAX_VERTICES:,} vertices; use krr_auto"
        )
