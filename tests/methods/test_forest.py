import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from bench.methods.forest import Forest


@pytest.mark.parametrize("loss", ["squared_error", "absolute_error"])
def test_the_arrays_predict_as_scikit_learn_does(loss):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 5)).round(1)
    y = 3 + np.sin(3 * x[:, 0]) * x[:, 1] + rng.normal(size=3000)
    model = HistGradientBoostingRegressor(loss, max_iter=20, max_depth=8).fit(x[:2000], y[:2000])
    np.testing.assert_allclose(Forest.of(model).predict(x), model.predict(x), rtol=1e-12)
