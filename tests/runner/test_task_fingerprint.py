"""The fingerprint that published rows are matched by."""

from dataclasses import replace

import numpy as np
import pytest

from bench import Dataset, Metadata
from bench.masks import Random
from bench.protocol import Protocol
from bench.runner import fingerprint

VALUES = np.arange(60.0).reshape(20, 3)
DATA = Dataset.from_arrays(VALUES, split=(0.4, 0.1, 0.5))


def of(dataset=DATA, **changes):
    protocol = Protocol(dataset, "toy", Random(), **{"ratio": 0.5} | changes)
    return fingerprint.task_fingerprint(protocol, protocol.trial(0))


@pytest.mark.parametrize(
    "change",
    [
        {"ratio": 0.6},
        {"noise": 0.01},
        {"seed": 1},
        {"dataset": replace(DATA, metric="rmse")},
        {"dataset": replace(DATA, validation=None)},
        {"dataset": replace(DATA, graph=np.ones((3, 3)))},
        {"dataset": replace(DATA, metadata=Metadata(time_unit=60))},
        {"dataset": Dataset.from_arrays(VALUES + 1e-3, split=(0.4, 0.1, 0.5))},
    ],
)
def test_it_changes_with_what_is_scored(change):
    assert of(**change) != of()


def test_it_changes_with_the_metrics_definition(monkeypatch):
    before, score = of(), fingerprint.score
    monkeypatch.setattr(fingerprint, "score", lambda *given: {"mae": 2 * score(*given)["mae"]})
    assert of() != before


def test_it_ignores_how_a_method_is_tuned_and_what_a_dataset_says():
    assert of(replace(DATA, notes="Reworded.", trials=3), tune_on="observed") == of()
