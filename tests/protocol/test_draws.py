"""Intervals and CRPS from a generative method's samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bench
from bench.protocol import estimates
from bench.protocol.spread import Spread, normal_crps, sample_crps

SKEWED = bench.Dataset.from_arrays(np.random.default_rng(0).exponential(size=(1000, 8)))


class Level(bench.Imputer):
    def fit(self, observed, graph):
        return self

    def predict(self, vertex, time, return_std=False):
        ones = np.ones(len(vertex))
        return (ones, ones) if return_std else ones


class Generative(Level):
    """Draws from the very law of the data."""

    provides_std = True

    def sample(self, vertex, time, count):
        return np.random.default_rng(len(vertex)).exponential(size=(count, len(vertex)))


def variant(base=Generative, **members):
    return type("Variant", (base,), members)()


@given(arrays(float, st.tuples(st.integers(2, 7), st.just(3)), elements=st.floats(-9, 9)))
def test_the_crps_of_draws_is_the_sum_over_pairs(errors):
    count, apart = len(errors), np.abs(errors[:, None] - errors).sum(axis=(0, 1))
    assert sample_crps(errors) == pytest.approx(np.abs(errors).mean(0) - apart / (2 * count * (count - 1)))


@pytest.mark.parametrize("count", [19, 50])
def test_sound_draws_score_as_their_law_does_whatever_their_count(count):
    truth, *draws = np.random.default_rng(0).normal(size=(count + 1, 20_000))
    spread = Spread.of_draws(np.array(draws), truth)
    assert spread.crps.mean() == pytest.approx(normal_crps(truth, np.ones_like(truth)).mean(), rel=0.01)
    assert np.mean((spread.lower <= truth) & (truth <= spread.upper)) == pytest.approx(0.9, abs=0.007)


def test_draws_are_scored_in_place_of_the_std(monkeypatch):
    monkeypatch.setattr(estimates, "_DRAWS_AT_ONCE", 100_000)
    drawn = bench.evaluate(Generative(), SKEWED, trials=1)
    normal = bench.evaluate(variant(scored_draws=0), SKEWED, trials=1)
    # The mean CRPS of the unit exponential law against itself is E|X - X'| / 2 = 1/2.
    assert (
        drawn.scores.crps[0] == pytest.approx(0.5, abs=0.02) and drawn.scores.crps[0] < normal.scores.crps[0]
    )
    rows = drawn.predictions
    assert drawn.scores.coverage[0] == rows.truth.between(rows.lower, rows.upper).mean()
    assert rows.lower.min() > 0 > normal.predictions.lower.max() and drawn.details == [{"draws": 100}]


def test_a_method_may_learn_that_it_draws_only_when_it_is_tuned_in_a_window():
    late = variant(
        scored_draws=0, provides_std=False, tune=lambda self, *_: setattr(self, "scored_draws", 30)
    )
    scored = bench.evaluate(late, bench.Dataset.from_arrays(np.ones((12, 8)), window=6), trials=1)
    assert scored.scores.crps[0] > 0 and scored.details == [{"draws": 30}]


def test_too_few_draws_for_the_interval_are_pointed_out():
    scored = bench.evaluate(variant(scored_draws=4), SKEWED, trials=1)
    assert "60%" in scored.details[0]["too_few_draws"]
    assert scored.scores.coverage[0] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("own", [lambda self, n: 1 / 0, lambda self, x, mask, n: 1 / 0, 0.5, None])
def test_a_plugin_may_use_the_name_for_its_own_ends(own):
    assert bench.evaluate(variant(Level, sample=own), SKEWED, trials=1).scores.crps.isna().all()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"sample": lambda self, vertex, time, count: np.ones((len(vertex), count))}, r"must be \(100, "),
        ({"sample": lambda self, vertex, time, count: np.full((count, len(vertex)), np.nan)}, "NaN"),
        ({"scored_draws": 1}, "at least 2"),
    ],
)
def test_draws_that_cannot_be_scored_are_a_failure(members, message):
    with pytest.raises(bench.BenchError, match=message):
        bench.evaluate(variant(**members), SKEWED, trials=1)
