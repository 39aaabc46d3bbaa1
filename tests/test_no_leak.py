"""Through the real protocol, the hidden values change no estimate and no error bar of any method."""

from dataclasses import replace

import numpy as np
import pytest

from bench import Dataset, OnlineImputer, UnsupportedError
from bench.graphs import edge_list_graph
from bench.masks import Extremes, Outage, Random, Unseen
from bench.methods import Drivers, Mean
from bench.protocol import Protocol, evaluate, evaluation, tune_once

N, TRAIN, VALIDATION, TEST, WINDOW, TRIAL = 4, 48, 12, 32, 16, 1
#: With each of these, the end of the training split is a validation split.
MASKS = {"unseen": Unseen(), "outage": Outage(), "extremes": Extremes()}


def protocol_for(kind):
    steps = np.arange(TRAIN + TEST)
    table = np.random.default_rng(0).normal(10 + np.sin(steps[:, None] * np.pi / 4 + np.arange(N) / 3), 0.1)
    dataset = Dataset.from_arrays(
        table,
        edge_list_graph(N, [(v, v + 1) for v in range(N - 1)]),
        split=(TRAIN - VALIDATION * (kind in MASKS), TRAIN),
        coords=np.arange(N)[:, None] * [1.0, 0.5],
        window=WINDOW if kind == "windows" else None,
    )
    dataset = replace(
        dataset,
        train=None if kind == "no training split" else dataset.train,
        stream=kind == "stream",
        mean_square=1.0,  # Or the size of the added noise would follow the hidden values.
    )
    return Protocol(dataset, "waves", MASKS.get(kind, Random()), ratio=0.7, noise=0.01)


def with_other_hidden_values(protocol):
    """Those of the training and validation splits change too."""
    rng, data, trial = np.random.default_rng(1), protocol.dataset, protocol.trial(TRIAL)

    def changed(samples, shown):
        if samples is None:
            return None
        hidden = ~np.isin(samples.time * N + samples.vertex, shown.time * N + shown.vertex)
        if isinstance(protocol.mask, Unseen):  # Whatever the protocol says that it shows of these.
            hidden = np.isin(samples.vertex, trial.truth.vertex[trial.hidden])
        assert 0.05 < hidden.mean() < 0.4
        shift = rng.uniform(50, 500, len(samples))
        if isinstance(protocol.mask, Extremes):  # Or the ranks would change, and the mask with them.
            above = samples.value - samples.value[:, None]
            shift = np.where((above > 0) & (samples.vertex == samples.vertex[:, None]), above, 99).min(1) / 2
        return samples.with_values(samples.value + hidden * shift)

    shown = {"test": trial.observed, "train": protocol.training(), "validation": protocol.validation()}
    splits = {name: changed(getattr(data, name), samples) for name, samples in shown.items()}
    return replace(protocol, dataset=replace(data, **splits))


@pytest.fixture
def answers(monkeypatch):
    """Runs a method under a protocol, and returns all that it answered."""
    scored, score = [], evaluation.score
    monkeypatch.setattr(evaluation, "score", lambda found, *more: scored.append(found) or score(found, *more))

    def run(method, protocol):
        tune_once(method, protocol)
        evaluate(method, protocol, protocol.trial(TRIAL))
        found = scored.pop()
        assert np.isfinite(found.mean).mean() > 0.7
        return np.array([found.mean, *([found.spread.lower, found.spread.upper] if found.spread else [])])

    return run


@pytest.mark.parametrize("kind", ["training split", "no training split", "windows", "unseen"])
def test_hidden_values_change_no_prediction(make_method, kind, answers):
    if kind == "windows" and isinstance(make_method(), Drivers):
        with pytest.raises(UnsupportedError, match="one window"):
            answers(make_method(), protocol_for(kind))
        return
    online = isinstance(make_method(), OnlineImputer)
    for protocol in map(protocol_for, [kind, "stream"] if online and kind == "training split" else [kind]):
        first = answers(make_method(), protocol)
        np.testing.assert_array_equal(answers(make_method(), with_other_hidden_values(protocol)), first)


class Greedy(Mean):
    """Every sample that it is handed moves its estimates."""

    def _tune(self, train, adjacency):
        self.shift = train.value.sum() + self.validation_samples.value.sum()

    def _mean(self, vertex, time):
        return super()._mean(vertex, time) + self.shift


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("leak", [None, "trial", "training", "validation"])
def test_a_leak_would_show(kind, leak, answers, monkeypatch):
    protocol = protocol_for(kind)
    other, trial = with_other_hidden_values(protocol), Protocol.trial
    leaks = {
        "trial": lambda self, index: replace(trial(self, index), observed=self.dataset.test),
        "training": lambda self: self.dataset.train,
        "validation": lambda self: self.dataset.validation,
    }
    if leak:
        monkeypatch.setattr(Protocol, leak, leaks[leak])
    assert np.array_equal(answers(Greedy(), protocol), answers(Greedy(), other)) == (leak is None)
