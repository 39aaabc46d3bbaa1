from dataclasses import replace

import numpy as np
import pytest

from bench import Dataset, Metadata, Samples
from bench.methods import LastValue
from bench.protocol import Protocol
from bench.protocol.masks import Random, Unseen
from bench.runner.validation import validation_error, validation_protocol

RNG = np.random.default_rng(0)
TEST, TRAIN = (Samples.from_grid(RNG.normal(size=(120, 3))) for _ in range(2))


@pytest.mark.parametrize(
    "kind", [{}, {"train": TRAIN}, {"stream": True}, {"train": TRAIN, "metadata": Metadata(window=20)}]
)
def test_the_validation_error_follows_the_observations_and_no_target(kind, tmp_path):
    data = Dataset(test=TEST, graph=np.ones((3, 3)) - np.eye(3), **kind)
    trial = Protocol(data, "d", Random(), 0.6).trial(0)
    scored = TEST.time > trial.warm_up_end if data.stream else trial.hidden
    # With a training split, no test sample may count at all: each is a target in some trial.
    spoiled = Samples(TEST.vertex, TEST.time, TEST.value + 100 * (scored | ("train" in kind)))
    split = "train" if "train" in kind else "test"
    doubled = Samples(TEST.vertex, TEST.time, 2 * getattr(data, split).value)
    datasets = [data, replace(data, test=spoiled), replace(data, **{split: doubled})]
    plain, with_other_targets, twice = (
        validation_error(
            LastValue, Protocol(replace(one, metric="mae"), "d", Random(), 0.6), tmp_path / str(i)
        )
        for i, one in enumerate(datasets)
    )
    assert plain == with_other_targets > 0 and twice == pytest.approx(2 * plain)


def test_a_validation_split_gives_the_targets_and_no_method_is_shown_them():
    outer = Protocol(Dataset.from_arrays(RNG.normal(size=(150, 4)), split=(50, 100)), "d", Random(), 0.75)
    inner = validation_protocol(outer)
    targets = set(inner.dataset.test.value[inner.trial(0).hidden])
    assert targets and targets == set(outer.validation().value) - set(inner.validation().value)
    assert set(inner.training().value) == set(outer.training().value)


@pytest.mark.parametrize("split", [None, (50, 50), (25, 50)])
def test_a_test_on_unseen_sensors_is_validated_on_further_ones(split):
    outer = Protocol(Dataset.from_arrays(RNG.normal(size=(80, 8)), split=split), "d", Unseen(), 0.75)
    inner = validation_protocol(outer)
    tested, validated = (set(t.truth.vertex[t.hidden]) for t in (outer.trial(0), inner.trial(0)))
    assert validated and not validated & tested
    for shown in filter(None, (inner.training(), inner.validation(), inner.trial(0).observed)):
        assert set(shown.vertex) == set(range(8)) - tested - validated
