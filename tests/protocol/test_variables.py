"""Metadata, test windows, and sensors with several variables."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from bench import Dataset, Imputer, InputError, Samples
from bench.metadata import Metadata
from bench.methods import LastValue, Linear, Mean
from bench.protocol import Protocol, evaluate, tune_once
from bench.protocol.masks import Blocks, Given, Random, Sensors
from bench.protocol.spread import normal_crps
from bench.protocol.windows import copier

TABLE = np.random.default_rng(0).normal(size=(48, 6))
STATIONS = Metadata(sensor=[0, 0, 1, 1, 2, 2], variable=[0, 1] * 3, variable_names=["heat", "pressure"])


def dataset(table=TABLE, metadata=STATIONS, **more):
    train, test = Samples.from_grid(table[:24]), Samples.from_grid(table[24:], np.arange(24, 48))
    return Dataset(test=test, train=train, graph=np.ones((6, 6)), metadata=metadata, **more)


def run(method, data, mask=None, **settings):
    protocol = Protocol(data, "toy", mask or Random(), 0.5, **settings)
    tune_once(method, protocol)
    return evaluate(method, protocol, protocol.trial(0))


class Hoarder(Imputer):
    """Keeps every time that it was ever shown, and logs them at each question."""

    log: ClassVar[list] = []

    def __init__(self):
        self.seen = set()
        self.log.clear()

    def tune(self, train, graph):
        self.seen.update(train.time)

    def fit(self, observed, graph):
        self.seen.update(observed.time)

    def predict(self, vertex, time):
        self.log.append((set(time), set(self.seen), self.metadata.window))
        return np.zeros(len(time))


@pytest.mark.parametrize("tune_on", ["train", "observed"])
def test_nothing_passes_between_test_windows(tune_on):
    run(Hoarder(), dataset(metadata=Metadata(window=8)), tune_on=tune_on)
    assert [asked for asked, _, _ in Hoarder.log] == [set(range(first, first + 8)) for first in (24, 32, 40)]
    for asked, seen, window in Hoarder.log:
        assert window == 8 and seen & asked
        assert seen - asked <= (set(range(24)) if tune_on == "train" else set())


@pytest.mark.parametrize("method", [Linear, Mean, LastValue])
@pytest.mark.parametrize("tune_on", ["train", "observed"])
def test_other_windows_cannot_change_an_estimate(method, tune_on):
    hidden = np.arange(144) % 7 == 0
    hidden[48:] = False
    changed = TABLE + 100 * (np.arange(48) >= 32)[:, None]

    def error(table, window):
        data = dataset(table, Metadata(window=window), hidden=hidden)
        return run(method(), data, Given(), tune_on=tune_on).metrics["mae"]

    assert error(TABLE, 8) == error(changed, 8)
    assert method is not Mean or error(TABLE, None) != error(changed, None)


def test_an_empty_window_is_answered_from_the_training_split():
    data = dataset(metadata=Metadata(window=8), hidden=np.arange(144) < 48)
    outcome = run(Linear(), data, Given())
    assert outcome.metrics["mae"] == pytest.approx(np.abs(TABLE[24:32] - TABLE[:24].mean(axis=0)).mean())
    assert outcome.details == {"empty_windows": 1}
    with pytest.raises(InputError, match="no observed sample"):
        run(Linear(), replace(data, train=None), Given())


def test_copies_share_only_what_cannot_change():
    method = Linear()
    method.train, method.buffer = Samples.from_grid(TABLE), np.zeros(3)
    method.view = np.broadcast_to(method.buffer, (2, 3))
    copy = copier(method)()
    assert copy.train.value is method.train.value
    assert not any(np.shares_memory(array, method.buffer) for array in (copy.buffer, copy.view))


@dataclass(frozen=True)
class Frozen(Imputer):
    def fit(self, observed, graph):
        return self

    def predict(self, vertex, time):
        return np.zeros(len(vertex))

    def details(self):
        return {"metadata": self.metadata}


@pytest.mark.parametrize("own", [{"by": "me"}, property(lambda self: {"by": "me"})])
def test_a_frozen_method_is_given_metadata_unless_it_has_its_own(own):
    assert run(Frozen(), dataset()).details["metadata"].variable_names == ("heat", "pressure")
    assert run(type("Own", (Frozen,), {"metadata": own})(), dataset()).details["metadata"] == {"by": "me"}


@pytest.mark.parametrize("mask", [Sensors(), Blocks(3, by="sensor"), Sensors(by="vertex"), Blocks(3)])
def test_a_sensors_variables_can_be_hidden_together(mask):
    hidden = Protocol(dataset(), "toy", mask, 0.5).trial(0).hidden.reshape(24, 3, 2)
    assert np.array_equal(hidden[..., 0], hidden[..., 1]) == (mask.by == "sensor")


@pytest.mark.parametrize(
    ("mask", "first"),
    [
        (Sensors(), [1, 3, 4, 7, 9, 10, 13, 15, 16, 19, 21, 22]),
        (Blocks(3), [0, 1, 4, 5, 7, 10, 11, 13, 16, 17, 19, 21]),
    ],
)
def test_masks_draw_what_the_first_release_drew(mask, first):
    hidden = Protocol(dataset(metadata=Metadata()), "toy", mask, 0.5).trial(0).hidden
    assert np.flatnonzero(hidden)[:12].tolist() == first


def test_one_sensor_cannot_be_hidden_whole():
    with pytest.raises(InputError, match=r"mask\.by=vertex"):
        Protocol(dataset(metadata=Metadata(sensor=[0] * 6)), "toy", Sensors(), 0.5)


def test_errors_and_noise_do_not_depend_on_a_variables_unit():
    plain, scaled = (run(Linear(), dataset(TABLE * np.tile([1, k], 3)), noise=0.1) for k in (1, 1000))
    for name in ("mae", "rmse", "relative_mse", "mre", "mape"):
        assert scaled.metrics[name] == pytest.approx(plain.metrics[name])
    before, after = plain.details["by_variable"], scaled.details["by_variable"]
    assert after["heat"] == pytest.approx(before["heat"])
    assert after["pressure"]["rmse"] == pytest.approx(1000 * before["pressure"]["rmse"])


class Two(Frozen):
    provides_std = True

    def predict(self, vertex, time, return_std=False):
        mean = np.full(len(vertex), 2.0)
        return (mean, mean / 2) if return_std else mean


def test_the_metrics_by_hand():
    test = Samples([0] * 4, range(4), [9.0, 4.0, -1.0, 0.0])
    data = Dataset(test=test, graph=[[0]], hidden=[False, True, True, True])
    metrics = run(Two(), data, Given()).metrics
    assert (metrics["mape"], metrics["mre"]) == pytest.approx(((2 / 4 + 3 / 1) / 2, (2 + 3 + 2) / 5))
    assert metrics["crps"] == pytest.approx((2 * 1.45279 + 2.43657) / 3, abs=1e-5)
    assert np.isnan(run(Frozen(), data, Given()).metrics["crps"])


@given(st.floats(-5, 5), st.floats(0.1, 3))
def test_crps_is_the_integral_that_defines_it(error, std):
    below = integrate.quad(lambda x: special.ndtr((x - error) / std) ** 2, -40, 0, points=[min(error, 0)])[0]
    above = integrate.quad(lambda x: special.ndtr((error - x) / std) ** 2, 0, 40, points=[max(error, 0)])[0]
    found = normal_crps(np.array([error, error]), np.array([std, 0.0]))
    assert found == pytest.approx([below + above, abs(error)], abs=1e-3)
