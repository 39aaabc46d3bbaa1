"""What a network gets from a dataset, a directed graph and a validation split, and its draws."""

from typing import ClassVar

import numpy as np
import pytest
import torch
from torch import nn

import bench
from bench.methods import NeuralImputer
from bench.testing import check_imputer

VALUES = np.random.default_rng(0).exponential(size=(400, 4))
LEVELS = bench.Samples.from_grid(VALUES[:30] + np.array([0, 9, 30, 5]))


class Shift(nn.Module):
    graphs: ClassVar[list] = []

    def __init__(self, graph):
        super().__init__()
        self.graphs.append(graph.toarray())
        self.shift = nn.Parameter(torch.zeros(()))

    def forward(self, value, mask):
        return self.shift.expand_as(value)


class Skewed(nn.Module):
    """Exponential draws, whose start and size it learns."""

    def __init__(self):
        super().__init__()
        self.start, self.size = nn.Parameter(torch.zeros(())), nn.Parameter(torch.tensor(0.3))

    def forward(self, value, mask):
        return self.start + self.size * torch.empty(4 if self.training else 30, *value.shape).exponential_()


def test_a_network_gets_a_directed_graph_as_it_is():
    directed = np.eye(4, k=1) + 0.5 * np.eye(4, k=-3)
    data = bench.Dataset.from_arrays(VALUES, directed, split=(200, 200))
    scored = bench.evaluate(NeuralImputer(Shift, max_updates=1), data, mask="unseen", trials=1)
    assert np.array_equal(Shift.graphs[-1], directed) and scored.scores.crps.isna().all()


def test_the_validation_split_scores_a_training_and_never_enters_it(tmp_path):
    data = bench.Dataset.from_arrays(VALUES, split=(200, 300))

    def trained(validation):
        method = NeuralImputer(Shift, max_updates=10)
        method.validation_samples, method.cache_dir = validation, tmp_path
        method.tune(data.train, data.graph).fit(data.test, data.graph)
        return method.training_curve()[-1]["validation_mae"], method.predict(0, 350.0).item()

    (error, estimate), (tenfold, same) = (
        trained(data.validation.with_values(factor * data.validation.value)) for factor in (1, 10)
    )
    assert tenfold == pytest.approx(10 * error, rel=0.05) and same == estimate


def test_a_generative_network_learns_its_law_and_is_scored_on_its_draws():
    data = bench.Dataset.from_arrays(VALUES, split=(200, 200))
    scored = bench.evaluate(NeuralImputer(Skewed, max_updates=100, learning_rate=0.05), data, trials=2)
    assert scored.scores.crps.mean() == pytest.approx(0.5, abs=0.05) and scored.details[0]["draws"] == 30
    assert scored.scores.coverage.mean() == pytest.approx(0.9, abs=0.06)
    rows = scored.predictions
    assert (rows.upper - rows.estimate).mean() > 2 * (rows.estimate - rows.lower).mean()


def test_draws_keep_their_spread_where_windows_overlap_and_never_repeat():
    method = NeuralImputer(Skewed, max_updates=1).fit(LEVELS)
    draws = method.sample(0, np.arange(30.0), 1000)
    assert draws.std(axis=0) == pytest.approx(0.3 * VALUES[:30].std(), rel=0.2)
    assert len(np.unique(draws[:, 0])) > 990 and method.sample([], [], 2).shape == (2, 0)


def test_draws_at_a_vertex_with_no_reading_doubt_its_level():
    method = NeuralImputer(Skewed, max_updates=1).fit(LEVELS, np.ones((5, 5)))
    known, silent = method.sample([0, 4], 3.0, 300).std(axis=0)
    assert silent > 10 * known


def test_a_generative_network_conforms_and_another_refuses_to_draw():
    check_imputer(lambda: NeuralImputer(Skewed, max_updates=1, window=8))
    with pytest.raises(bench.UnsupportedError, match="draws no samples"):
        NeuralImputer(Shift, max_updates=1).fit(bench.Samples.from_grid(VALUES)).sample(0, 1.0, 2)
