"""What the rivals that learn have in common."""

import numpy as np
import pytest

from bench import Samples
from bench.methods import KNN, MICE, Regression, Seasonal, Trees

pytestmark = pytest.mark.filterwarnings("error")
TABLE = np.sin(np.arange(60.0)[:, None] / 3 + np.arange(3) / 9)
RNG = np.random.default_rng(0)
AWKWARD = {
    "one sample": Samples([0], [0.0], [3.0]),
    "one moment": Samples([0, 1, 2], [0, 0, 0], [3.0, 3.0, 3.0]),
    "constant": Samples.from_grid(np.where(RNG.random((60, 3)) < 0.2, np.nan, 3.0)),
    "irregular": Samples(RNG.integers(3, size=200), 60 * RNG.random(200), 3 + 1e-4 * RNG.random(200)),
}


@pytest.fixture(params=[KNN, MICE, Regression, Seasonal, Trees])
def rival(request):
    return request.param


@pytest.mark.parametrize("kind", AWKWARD)
def test_it_serves_awkward_samples_and_a_silent_vertex(rival, kind):
    method = rival().fit(AWKWARD[kind], np.zeros((4, 4)))
    assert method.predict([0, 1, 2, 3], [-5, 0.5, 70, 9]) == pytest.approx(3, abs=1e-3)


def test_tuning_on_another_graph_is_forgotten(rival):
    samples, method = (
        Samples.from_grid(TABLE[:, :2]),
        rival().tune(Samples.from_grid(TABLE, np.arange(60, 120)), None),
    )
    expected = rival().fit(samples).predict(1, 7.5)
    for _ in range(2):
        assert method.fit(samples).predict(1, 7.5) == pytest.approx(expected)


@pytest.mark.parametrize("rival", [KNN, MICE, Regression, Trees])
def test_a_series_that_tuning_never_saw_is_learned_in_the_fit(rival):
    method = rival().tune(Samples.from_grid(TABLE[:, :2], np.arange(-60, 0)), np.zeros((3, 3)))
    gappy = TABLE.copy()
    gappy[20:30, 2] = np.nan
    found = method.fit(Samples.from_grid(gappy)).predict(2, np.arange(20, 30))
    assert np.abs(found - TABLE[20:30, 2]).mean() < 0.15
