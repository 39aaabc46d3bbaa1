"""What a method is tuned on: never an unseen sensor, and a validation split only beside the training one."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import bench
from bench.masks import Sensors, Unseen
from bench.protocol import Protocol

VALUES = np.random.default_rng(0).normal(size=(30, 8, 2))
DATA = bench.Dataset.from_arrays(VALUES, split=(10, 20))


class Witness(bench.Imputer):
    tunings: ClassVar[list] = []

    def __init__(self):
        self.tunings.clear()

    def tune(self, train, graph):
        self.tunings.append((train, self.validation_samples, self.cache_dir))

    def fit(self, observed, graph):
        return self

    def predict(self, vertex, time):
        return np.zeros(len(vertex))


@pytest.mark.parametrize("window", [None, 5])
def test_each_trial_is_tuned_on_all_but_its_own_hidden_sensors(window):
    data = replace(DATA, metadata=replace(DATA.metadata, window=window))
    scored = bench.evaluate(Witness(), data, mask="unseen", ratio=0.75, trials=4)
    hidden = [frozenset(rows.vertex) for _, rows in scored.predictions.groupby("trial")]
    assert len(set(hidden)) > 1 and scored.scores.tune_seconds.gt(0).all()
    for vertices, (train, validation, _) in zip(hidden, Witness.tunings, strict=True):
        assert len(vertices) == 4 and len({vertex // 2 for vertex in vertices}) == 2
        assert set(train.vertex) == set(validation.vertex) == set(range(16)) - vertices
        assert len(train) == len(validation) == 10 * 12


@pytest.mark.parametrize("settings", [{"mask": "unseen"}, {"tune_on": "observed"}])
def test_trials_that_tune_share_no_cache(settings, tmp_path):
    method = Witness()
    method.cache_dir = tmp_path
    bench.evaluate(method, DATA, trials=3, **settings)
    assert len({folder for *_, folder in Witness.tunings if folder.parent == tmp_path}) == 3


def test_the_old_mask_says_that_its_sensors_were_seen():
    def warns(mask, **settings):
        return any("mask=unseen" in note for note in Protocol(DATA, "toy", mask, 0.5, **settings).notes)

    assert warns(Sensors()) and not warns(Unseen()) and not warns(Sensors(), tune_on="observed")


def test_a_graph_of_correlations_is_made_without_the_unseen_sensors():
    wave = np.sin(np.arange(60) / 3)[:, None] + np.zeros(6)
    data = replace(bench.Dataset.from_arrays(wave, split=(40, 40)), correlation_steps=30)
    protocol = Protocol(data, "toy", Unseen(), 0.5)
    for trial in map(protocol.trial, range(3)):
        linked = np.flatnonzero(protocol.for_trial(trial).graph.sum(axis=1))
        assert set(linked) == set(trial.observed.vertex)


def test_the_validation_split_is_masked_noised_and_kept_apart_from_training():
    bench.evaluate(Witness(), DATA, ratio=0.75, noise=0.1, trials=2)
    ((train, validation, _),) = Witness.tunings
    assert set(train.time) == set(range(10)) and set(validation.time) == set(range(10, 20))
    assert len(validation) == 120 and not np.isin(validation.value, VALUES).any()
    bench.evaluate(Witness(), DATA, trials=1, tune_on="observed")
    assert Witness.tunings[0][1] is None
