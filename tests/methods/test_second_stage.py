"""The second stage of `auto`, and the error that counts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import bench
from bench import Dataset, InputError, Metadata, Samples, methods
from bench.methods import Auto, KRRLearned

SHAPE = 2500, 6
HIDDEN = np.random.default_rng(9).random(SHAPE) < 0.2
PLACES = np.nonzero(HIDDEN)[::-1]


@pytest.fixture(autouse=True)
def quick_members(monkeypatch):
    two = {"linear": methods.Linear, "regression": methods.Regression}
    monkeypatch.setattr("bench.methods.auto.method.affordable", lambda *_: two)


def fitted(table, **settings):
    return Auto(minutes=1, **settings).fit(Samples.from_grid(np.where(HIDDEN, np.nan, table)))


def smooth(seed):
    return lfilter([0.3], [1, -0.95], np.random.default_rng(seed).normal(size=SHAPE), axis=0)


def with_spikes():
    """A spike next to a gap misleads any linear fill."""
    return smooth(0) + 8 * (np.random.default_rng(1).random(SHAPE) < 0.06)


def test_it_learns_what_linear_members_cannot_and_is_saved(tmp_path, monkeypatch):
    table = with_spikes()
    model = fitted(table)
    estimate = model.predict(*PLACES)
    assert model.details()["second_stage"] and "corrected by trees" in model.summary()
    error = np.abs(estimate - table[HIDDEN]).mean()
    assert model.validation.mae == pytest.approx(error, rel=0.2)

    assert model.predict(PLACES[0][5], PLACES[1][5]) == pytest.approx(estimate[5])
    readings = np.nonzero(~HIDDEN[:9])[::-1]
    assert model.predict(*readings) == pytest.approx(table[:9][~HIDDEN[:9]])
    model.save(tmp_path / "model")
    assert Auto.load(tmp_path / "model").predict(*PLACES) == pytest.approx(estimate, abs=1e-12)

    monkeypatch.setattr("bench.methods.auto.members._STAGE_EXAMPLES", 0)
    assert error < 0.85 * np.abs(fitted(table).predict(*PLACES) - table[HIDDEN]).mean()


def test_it_is_left_out_where_the_members_are_the_best_there_is():
    assert not fitted(np.cumsum(np.random.default_rng(0).normal(size=SHAPE), axis=0)).details()[
        "second_stage"
    ]


def test_squared_error_gives_the_mean_and_absolute_error_the_median():
    table = np.random.default_rng(0).exponential(size=SHAPE)
    mean, median = (
        fitted(table, loss=loss).predict(*PLACES).mean() for loss in ("squared_error", "absolute_error")
    )
    assert mean == pytest.approx(1, abs=0.04) and median == pytest.approx(np.log(2), abs=0.06)


def test_the_learned_kernel_gives_the_mean_of_an_amount_if_asked():
    table = np.random.default_rng(0).exponential(size=(1500, 1))
    means = []
    for loss in ("squared_error", None):
        model = KRRLearned()
        model.metadata = Metadata(loss=loss)
        means.append(model.fit(Samples.from_grid(table)).predict(0, np.arange(1500) + 0.5).mean())
    assert means[0] == pytest.approx(table.mean(), rel=0.05) and means[1] < 0.9 * table.mean()


@pytest.mark.parametrize(
    ("metric", "loss"),
    [("rmse", "squared_error"), ("relative_mse", "squared_error"), ("mae", "absolute_error")],
)
def test_a_dataset_passes_its_metric(metric, loss):
    class Probe(methods.Linear):
        def details(self):
            return {"loss": self.metadata.loss}

    data = replace(Dataset.from_arrays(smooth(0)[:50]), metric=metric)
    assert bench.evaluate(Probe(), data, trials=1).details[0]["loss"] == loss


def test_an_unknown_loss_is_refused():
    for make in (Auto, Metadata):
        with pytest.raises(InputError, match="loss"):
            make(loss="mae")
