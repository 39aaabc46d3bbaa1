from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import HistGradientBoostingRegressor

from bench.errors import InputError
from bench.methods.forest import Forest, Growth


def table(seed, rows=3000):
    """With so few distinct values, no two fall in one bin."""
    rng = np.random.default_rng(seed)
    x = rng.integers(-20, 21, size=(rows, 5)) / 10
    return x, 3 + np.sin(3 * x[:, 0]) * x[:, 1] + rng.normal(size=rows)


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.integers(2, 31))
def test_with_all_rows_and_features_the_trees_are_scikit_learns(seed, leaves):
    x, y = table(seed)
    peer = HistGradientBoostingRegressor(max_iter=10, max_depth=8, max_leaf_nodes=leaves).fit(x, y)
    ours = Forest.grow(x, y, "squared_error", 0, Growth(trees=10, leaves=leaves, features=1.0))
    np.testing.assert_allclose(ours.predict(x), peer.predict(x), atol=1e-5)


@pytest.mark.parametrize(("loss", "centre"), [("squared_error", 1.0), ("absolute_error", np.log(2))])
def test_the_loss_decides_between_the_mean_and_the_median(loss, centre):
    rng = np.random.default_rng(0)
    x = rng.integers(1, 4, size=(30_000, 1)).astype(float)
    forest = Forest.grow(x, x[:, 0] * rng.exponential(size=len(x)), loss, 0, Growth(trees=80, leaves=3))
    assert forest.predict(np.array([[1.0], [3.0]])) == pytest.approx([centre, 3 * centre], rel=0.05)


def test_growth_stops_when_the_judges_gain_nothing():
    (x, y), (other, _), growth = table(0), table(1), Growth(trees=60, leaves=8)
    assert (
        len(Forest.grow(x, y, "squared_error", 0, growth, (other, np.full(len(other), y.mean()))).roots) == 11
    )
    assert len(Forest.grow(x, y, "squared_error", 0, growth, (x, y)).roots) > 40


def test_a_rare_value_gets_a_bin_of_its_own_beside_a_common_one():
    x = np.append(np.zeros(2000), np.arange(1.0, 201))[:, None]
    forest = Forest.grow(x, 1.0 * (x[:, 0] > 0), "squared_error", 0, Growth(trees=80, leaves=2))
    assert forest.predict(np.array([[0.0], [1.0]])) == pytest.approx([0, 1], abs=0.01)


@pytest.mark.parametrize("part", ["roots", "feature", "children"])
def test_damaged_trees_are_refused(part):
    x, y = table(0, rows=200)
    forest = Forest.grow(x, y, "squared_error", 0, Growth(trees=2, leaves=3))
    with pytest.raises(InputError, match="damaged"):
        replace(forest, **{part: getattr(forest, part) + 1000}).predict(x)
