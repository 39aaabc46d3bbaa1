"""Online KRR-GGSP on random Fourier features."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ddot, dger

from bench.errors import InputError, require_choice, require_memory, require_number
from bench.graphs import Adjacency
from bench.kernels import Spectrum, SquaredLinear
from bench.methods.online import Sequential
from bench.methods.search import Range
from bench.samples import Floats, Ints


class FourierFeatures:
    """z(t), whose inner products estimate exp(-(s - t)^2 / gamma). Sines pair with cosines, so |z| = 1."""

    def __init__(self, gamma: float, count: int, seed: int) -> None:
        self._turn = 1j * np.random.default_rng(seed).normal(0, math.sqrt(2 / gamma), count // 2)
        self.height = math.sqrt(2 / count)

    def __call__(self, time: float | Floats) -> Floats:
        """(F,) for one time, and (T, F) for a (T, 1) column of them."""
        return self.height * self.waves(time)

    def waves(self, time: float | Floats) -> Floats:
        """z(t) / height. An update saves a NumPy call by folding the height into its scalars."""
        return np.exp(self._turn * time).view(np.float64)


class OnlineRFF(Sequential):
    """f(v, t) = c . (p_v (x) z(t)), where p_v is row v of g(L) and g falls from 1 to `floor`.

    p_v is zero beyond v's neighbours, so an update reads and writes only their weights. Whatever is None
    is tuned.

    update_rule "sgd": the paper's c <- (1 - decay) c + rate e p_v (x) z(t), for the error e.
    update_rule "rls": recursive least squares with ridge `mu`, keeping one covariance for each vertex,
    which moves a share `forgetting` of the way back to the prior at each use.
    """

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
        ranges = {"gamma": Range(2 * gap**2, 2 * (30 * span) ** 2, 4)}
        if self._rls:
            return ranges | {"mu": Range(1e-5, 10.0, 2), "forgetting": Range(1e-6, 0.9, 2)}
        return ranges | {"rate": Range(0.02, 3.0, 2), "decay": Range(1e-9, 1e-2)}

    def _start(self, adjacency: Adjacency) -> None:
        n = adjacency.shape[0]
        if adjacency is not self._graph:
            root = (
                sparse.eye_array(n, format="csr")
                if self._kernel.floor == 1
                else self._kernel.root(Spectrum(adjacency))
            )
            rows = (np.split(part, root.indptr[1:-1]) for part in (root.indices.astype(np.intp), root.data))
            self._graph, self._root, self._rows = adjacency, root, list(zip(*rows, strict=True))
        self._features = FourierFeatures(self._settings["gamma"], self._count, self.seed)
        # The weights are `_shrink` times these, so that decay touches one number and not every vertex.
        self._weights, self._shrink = np.zeros((n, self._count)), 1.0
        self._now = math.nan
        if self._rls:
            require_memory(8.0 * n * self._count**2, "Recursive least squares", "Use update_rule=sgd.")
            self._covariance = np.tile(np.eye(self._count), (n, 1, 1))

    def _learn(self, vertex: int, time: float, value: float) -> float:
        if time != self._now:
            self._now, self._waves = time, self._features.waves(time)
        (near, mix), height = self._rows[vertex], self._features.height
        weights = self._weights.take(near, 0)
        error = value - self._shrink * height * ddot(mix, weights.dot(self._waves))
        if self._rls:
            weights += error * self._rls_gain(near, mix, height * self._waves)
        else:
            self._shrink *= 1 - self._settings["decay"]
            step = self._settings["rate"] * error * height / self._shrink
            weights = dger(
                step, self._waves, mix, 1, 1, weights.T, 1, 1, 1
            ).T  # += step mix waves^T, in place
        self._weights[near] = weights
        if self._shrink < 1e-100:
            self._weights, self._shrink = self._weights * self._shrink, 1.0
        return error

    def _rls_gain(self, near: Ints, mix: Floats, z: Floats) -> Floats:
        # Dividing by a forgetting factor would blow up the directions that slow features never excite.
        covariance = self._covariance[near] * (1 - self._settings["forgetting"])
        covariance.reshape(len(near), -1)[:, :: self._count + 1] += self._settings["forgetting"]
        direction = mix[:, None] * (covariance @ z)
        gain = direction / (self._settings["mu"] + mix @ direction @ z)
        self._covariance[near] = covariance - gain[:, :, None] * direction[:, None, :]
        return gain

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        if len(vertex) > 20:
            mixed = self._root[vertex] @ self._weights
        else:
            rows = [self._rows[v] for v in vertex.tolist()]
            mixed = np.array([mix.dot(self._weights.take(near, 0)) for near, mix in rows]).reshape(
                -1, self._count
            )
        return self._shrink * (mixed * self._features(time[:, None])).sum(axis=1) + (self._offset or 0.0)
