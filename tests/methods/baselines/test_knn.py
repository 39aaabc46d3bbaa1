import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.impute import KNNImputer

from bench import Samples
from bench.methods import KNN
from bench.methods.baselines import knn


@given(st.integers(0, 1000), st.sampled_from([1, 4, 100]), st.sampled_from(["uniform", "distance"]))
def test_it_is_scikit_learns_imputer_on_standard_scores(seed, neighbours, weights):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(40, 5)) * [1, 10, 100, 1, 0.01] + 7
    table[:, 1:][rng.random((40, 4)) < 0.3] = np.nan
    scale, gaps = np.nanstd(table, axis=0, ddof=1), np.isnan(table)
    expected = KNNImputer(n_neighbors=neighbours, weights=weights).fit_transform(table / scale) * scale
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(knn, "_MOST_PAIRS", 300)
        found = KNN(neighbours, weights).fit(Samples.from_grid(table)).predict(*np.nonzero(gaps)[::-1])
    assert found == pytest.approx(expected[gaps])


def test_it_averages_more_moments_in_noise_than_in_a_clean_signal():
    rng = np.random.default_rng(0)
    table = np.sin(rng.uniform(0, 6, (400, 1)) + np.arange(5))
    table[rng.random(table.shape) < 0.05] = np.nan
    clean, noisy = (KNN().fit(Samples.from_grid(rng.normal(table, noise))) for noise in (0, 1))
    assert clean.details()["neighbours"] <= 5 and noisy.details()["neighbours"] >= 20


def test_a_moment_with_no_samples_or_no_donor_gets_a_straight_line():
    table = np.array([[1.0, np.nan], [np.nan, 5.0], [3.0, np.nan], [np.nan, np.nan], [7.0, np.nan]])
    assert KNN(1, "uniform").fit(Samples.from_grid(table)).predict(0, [1, 3]) == pytest.approx([2, 5])
