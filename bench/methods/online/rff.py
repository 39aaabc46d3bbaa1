"""Online KRR-GGSP on random Fourier features."""

import math
from typing import ClassVar

import numpy as np
from scipy import sparse

from bench.errors import InputError, require_choice, require_memory, require_number
from bench.graphs import Adjacency
from bench.kernels import Spectrum, SquaredLinear
from bench.methods.online.base import RATE_SHARES, Sequential
from bench.methods.online.rff_updates import Arrivals, rls, sgd
from bench.samples import Floats, Ints, Samples
from bench.tuning.search import Range


class FourierFeatures:
    """z(t), whose inner products estimate exp(-(s - t)^2 / gamma). Sines pair with cosines, so |z| = 1."""

    def __init__(self, gamma: float, count: int, seed: int) -> None:
        self.frequency = np.random.default_rng(seed).normal(0, math.sqrt(2 / gamma), count // 2)

    def __call__(self, time: Floats) -> Floats:
        """(T, F), for a (T, 1) column of times."""
        return np.exp(1j * time * self.frequency).view(np.float64) / math.sqrt(len(self.frequency))


class OnlineRFF(Sequential):
    """f(v, t) = c . (p_v (x) z(t)), where p_v is row v of g(L) and g falls from 1 to `floor`.

    p_v is zero beyond v's neighbours, so an update reads and writes only their weights. Whatever is None
    is tuned.

    update_rule "sgd": the paper's c <- (1 - decay) c + rate e p_v (x) z(t), for the error e. It is
        stable on every stream for a rate of up to (2 - decay) / max |p_v|^2, and a tuned rate is below that.
    update_rule "rls": recursive least squares with ridge `mu`, keeping one covariance for each vertex,
    which moves a share `forgetting` of the way back to the prior at each use.
    gamma: the time kernel is exp(-d^2 / gamma), estimated by this many `features`.

    >>> method = OnlineRFF(gamma=100, rate=0.5, decay=0)
    >>> method = method.fit(Samples([0, 1], [0, 0], [5.0, 5.0]), graph=[[0, 1], [1, 0]])
    >>> method.update(0, 1, 9.0)
    >>> method.predict([0, 1], 1).round(2)  # The neighbour moves too.
    array([6.16, 5.84])
    """

    # So large a gamma makes the time kernel constant. A forgetting of 0 is no such limit: it may suit a short
    # warm-up, but the covariance then dies away, and a long stream leaves the weights behind.
    _limits: ClassVar = {"gamma": 1e40, "decay": 0.0}

    def __init__(
        self,
        gamma: float | None = None,
        rate: float | None = None,
        decay: float | None = None,
        *,
        features: int = 60,
        floor: float = 0.4,
        update_rule: str = "sgd",
        mu: float | None = None,
        forgetting: float | None = None,
    ) -> None:
        require_choice("update_rule", update_rule, ("sgd", "rls"))
        require_number("features", features, 2, allow_low=True)
        if features % 2:
            raise InputError(f"features must be even, as they come in pairs; not {features}")
        rules = {"sgd": {"rate": rate, "decay": decay}, "rls": {"mu": mu, "forgetting": forgetting}}
        given = {"gamma": gamma} | rules.pop(update_rule)
        if unused := [name for rule in rules.values() for name, value in rule.items() if value is not None]:
            raise InputError(f"{unused[0]} has no effect with update_rule={update_rule}; leave it out")
        for name, value in given.items():
            if value is not None:
                share = name in ("decay", "forgetting")
                require_number(name, value, high=0.99 if share else math.inf, allow_low=share)
        super().__init__(**given)
        self._count, self._kernel, self._rls = int(features), SquaredLinear(floor), update_rule == "rls"
        self._graph: Adjacency | None = None

    def _ranges(self, gap: float, span: float, adjacency: Adjacency) -> dict[str, Range]:
        ranges = {"gamma": Range(2 * gap**2, 2 * (1000 * span) ** 2, 5)}
        if self._rls:
            return ranges | {"mu": Range(1e-8, 100.0, 3), "forgetting": Range(1e-6, 0.9, 2)}
        return ranges | {"rate": RATE_SHARES, "decay": Range(1e-10, 0.1)}

    def _stable_limit(self, settings: dict[str, float], adjacency: Adjacency) -> float:
        """An update multiplies c by (1 - decay) I - rate h h^T, for the feature h = p_v (x) z(t).

        Along h that is 1 - decay - rate |h|^2, which must not fall below -1; and |h| = |p_v|, as |z| = 1.
        """
        self._use_graph(adjacency)
        return (2 - settings["decay"]) / self._largest_square

    def _tuning_loss(self, vertex: Ints, errors: Floats) -> float:
        """For least squares, each vertex counts by the size of its errors, and not by their square.

        That rule can extrapolate steeply, and the few samples of the largest series would not show the risk.
        """
        if not self._rls:
            return super()._tuning_loss(vertex, errors)
        return float(np.sqrt(np.bincount(vertex, errors**2)).sum() ** 2)

    def _use_graph(self, adjacency: Adjacency) -> None:
        if adjacency is not self._graph:
            root = (
                sparse.eye_array(adjacency.shape[0], format="csr")
                if self._kernel.floor == 1
                else self._kernel.root(Spectrum(adjacency))
            )
            rows = (np.split(part, root.indptr[1:-1]) for part in (root.indices.astype(np.intp), root.data))
            self._graph, self._root, self._rows = adjacency, root, list(zip(*rows, strict=True))
            self._root_arrays = root.indptr.astype(np.intp), root.indices.astype(np.intp), root.data
            self._largest_square = float(root.power(2).sum(axis=1).max())

    def _start(self, adjacency: Adjacency) -> None:
        self._use_graph(adjacency)
        n = adjacency.shape[0]
        self._features = FourierFeatures(self._settings["gamma"], self._count, self.seed)
        # The weights are `_shrink` times these, so that decay touches one number and not every vertex.
        self._weights, self._shrink = np.zeros((n, self._count)), 1.0
        if self._rls:
            require_memory(8.0 * n * self._count**2, "Recursive least squares", "Use update_rule=sgd.")
            self._covariance = np.tile(np.eye(self._count), (n, 1, 1))
        first, second = ("mu", "forgetting") if self._rls else ("rate", "decay")
        self._rule_settings = float(self._settings[first]), float(self._settings[second])

    def _learn(self, vertex: int, time: float, value: float) -> float:
        return float(self._take((np.array([vertex]), np.array([time]), np.array([value])))[0])

    def _learn_all(self, arrivals: Samples) -> Floats:
        return self._take((arrivals.vertex.copy(), arrivals.time.copy(), arrivals.value.copy()))

    def _take(self, samples: Arrivals) -> Floats:
        fixed = self._root_arrays, self._features.frequency, samples, *self._rule_settings
        if self._rls:
            return rls(self._weights, self._covariance, *fixed)
        errors, self._shrink = sgd(self._weights, self._shrink, *fixed)
        return errors

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        if len(vertex) > 20:
            mixed = self._root[vertex] @ self._weights
        else:
            rows = [self._rows[v] for v in vertex.tolist()]
            mixed = np.array([mix.dot(self._weights.take(near, 0)) for near, mix in rows]).reshape(
                -1, self._count
            )
        return self._shrink * (mixed * self._features(time[:, None])).sum(axis=1) + (self._offset or 0.0)
