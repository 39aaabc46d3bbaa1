"""The conformance suite that every method passes. Run it on your own with `check_imputer(MyMethod)`."""

import copy
from collections.abc import Callable
from inspect import getattr_static

import numpy as np

from bench.graphs import Adjacency, edge_list_graph
from bench.imputer import Imputer, OnlineImputer, draws_samples
from bench.metadata import Metadata
from bench.samples import Floats, Samples

__all__ = ["check_imputer"]

_N, _STEPS = 5, 40
# After the last sample, so that an online method may be asked too. The last vertex has no samples.
_VERTEX, _TIME = np.arange(_N).repeat(2), np.tile([float(_STEPS), _STEPS + 1.5], _N)


def check_imputer(factory: Callable[[], Imputer]) -> None:
    """Raise AssertionError, naming the broken rule, unless the methods that `factory` makes conform.

    The signal has 40 steps on a path of 5 vertices. A method gets their coordinates in `metadata`, unless
    `factory` has set that.

    >>> from bench.methods import Linear
    >>> check_imputer(Linear)
    """
    method, observed, graph = _made(factory), _signal(), _graph()
    method.tune(observed, graph)
    tuned = copy.deepcopy(method)
    _expect(method.fit(observed, graph) is method, "fit must return self")
    first = _predict(method)
    untouched = (graph != _graph()).nnz == 0 and np.array_equal(observed.value, _signal().value)
    _expect(untouched, "tune and fit must leave the samples and the graph untouched")
    _expect(_same(_predict(method), first), "asking twice must give the same answer")
    _expect(
        _same(method.predict(_VERTEX[3:4], _TIME[3:4]), first[3:4]),
        "an estimate must not depend on the other queries",
    )

    again = _made(factory)
    again.tune(observed, graph)
    _expect(_same(_predict(again.fit(observed, graph)), first), "the same seed must give the same numbers")
    method.fit(observed.with_values(-observed.value), graph)
    _expect(_same(_predict(method.fit(observed, graph)), first), "fit must forget any earlier fit")
    if method.provides_std:
        mean, std = method.predict(_VERTEX, _TIME, return_std=True)
        _expect(_same(mean, first[: len(_VERTEX)]), "return_std must not change the mean")
        _expect(
            np.shape(std) == _VERTEX.shape and bool(np.all(np.isfinite(std) & (std >= 0))),
            "std must be finite and not negative",
        )
    if draws_samples(method) and method.scored_draws:
        _check_draws(method, again)
    if isinstance(tuned, OnlineImputer):
        _check_online(tuned, observed)
    else:
        shuffled = observed[np.random.default_rng(1).permutation(len(observed))]
        _expect(
            _same(_predict(tuned.fit(shuffled, graph)), first), "the order of the samples must not matter"
        )


def _made(factory: Callable[[], Imputer]) -> Imputer:
    method = factory()
    _expect(isinstance(method, Imputer), "a method must be a bench.Imputer")
    method.seed = 0
    if getattr_static(method, "metadata") is Imputer.metadata:
        method.metadata = Metadata(coords=np.arange(_N)[:, None] * [1.0, 0.5])
    return method


def _check_draws(method: Imputer, twin: Imputer) -> None:
    draws, shape = np.asarray(method.sample(_VERTEX, _TIME, 3)), (3, len(_VERTEX))
    _expect(draws.shape == shape, f"sample must give shape {shape}, not {draws.shape}")
    _expect(bool(np.isfinite(draws).all()), "draws must be finite")
    _expect(_same(twin.sample(_VERTEX, _TIME, 3), draws), "the same seed must give the same draws")


def _check_online(tuned: OnlineImputer, stream: Samples) -> None:
    """Two streams that differ only in their second half must be predicted alike until then."""
    half, answers = len(stream) // 2, []
    for values in (stream.value, stream.value + 5.0 * (np.arange(len(stream)) >= half)):
        method, predictions = copy.deepcopy(tuned).fit(stream[:0], _graph()), []
        for vertex, time, value in zip(
            stream.vertex.tolist(), stream.time.tolist(), values.tolist(), strict=True
        ):
            predictions.append(method.predict(np.array([vertex]), np.array([time]))[0])
            method.update(vertex, time, value)
        answers.append(np.array(predictions))
    _expect(bool(np.isfinite(answers).all()), "an online method must give finite estimates from the start")
    _expect(_same(answers[0][: half + 1], answers[1][: half + 1]), "an online method must not use the future")
    _expect(not _same(*answers), "update must take the sample in")


def _predict(method: Imputer) -> Floats:
    vertex, time = _VERTEX.copy(), _TIME.copy()
    if not isinstance(method, OnlineImputer):
        vertex, time = np.append(vertex, [0, 2, _N - 1]), np.append(time, [3.0, 17.5, 20.0])
    asked = vertex.copy(), time.copy()
    estimate = np.asarray(method.predict(vertex, time))
    _expect(estimate.shape == vertex.shape, f"predict must give shape {vertex.shape}, not {estimate.shape}")
    _expect(bool(np.isfinite(estimate).all()), "estimates must be finite, also at a vertex with no samples")
    _expect(np.array_equal((vertex, time), asked), "predict must leave its arguments untouched")
    return estimate


def _signal() -> Samples:
    rng = np.random.default_rng(0)
    table = rng.normal(10 + np.sin(np.arange(_STEPS)[:, None] / 4 + np.arange(_N - 1) / 3), 0.1)
    return Samples.from_grid(np.where(rng.random(table.shape) < 0.7, table, np.nan))


def _graph() -> Adjacency:
    return edge_list_graph(_N, [(v, v + 1) for v in range(_N - 1)])


def _same(a: Floats, b: Floats) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-5, atol=0)


def _expect(condition: bool, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)
