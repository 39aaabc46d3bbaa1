"""Models that release 0.2.0 saved, and what it predicted from them, on their samples and on later ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench import Samples
from bench.impute import impute
from bench.methods import Auto, GateNet, KRRLearned

FOLDER = Path(__file__).parents[1] / "fixtures" / "release_0.2"


def readings(start, steps):
    """Three series with scattered gaps and outages. No generator is used, so they are the same everywhere."""
    time = np.arange(start, start + steps)[:, None]
    table = np.exp(np.sin(time * np.pi / 12 + [0, 0.3, 0.5]) + 0.2 * np.sin(time**2 * [1.0, 2.0, 3.0]))
    return np.where((time * [7, 11, 13] % 17 < 2) | ((time + 30 * np.arange(3)) % 97 < 8), np.nan, table)


def samples(start, steps):
    return Samples.from_grid(readings(start, steps), np.arange(start, start + steps))


def frame(start, steps):
    table = readings(start, steps)
    columns = {
        "flow": table[:, 0],
        "wind dir": 120 * table[:, 1] % 360,
        "meter": np.nancumsum(table[:, 2]) + 0 * table[:, 2],
    }
    return pd.DataFrame(columns, pd.to_datetime(3600 * np.arange(start, start + steps), unit="s"))


def answers(model, start):
    return model.predict([0, 1, 2, 0], start + np.array([3, 70.5, 40, 5000]), return_std=True)


def gatenet():
    with np.load(FOLDER / "gatenet.npz") as arrays:
        return GateNet.from_state(arrays)


CASES = {
    "krr_learned": lambda: answers(KRRLearned.load(FOLDER / "krr_learned.npz"), 0),
    "krr_learned later": lambda: answers(
        KRRLearned.load(FOLDER / "krr_learned.npz").fit(samples(500, 200)), 500
    ),
    "auto of five members": lambda: answers(Auto.load(FOLDER / "auto.npz"), 0),
    "gatenet later": lambda: answers(gatenet().fit(samples(500, 1200)), 500),
    "fill later": lambda: [
        one[:12] for one in impute(frame(480, 100), model=FOLDER / "fill.npz", return_std=True)
    ],
}


@pytest.mark.parametrize("name", CASES)
def test_it_predicts_as_it_did(name):
    expected = json.loads((FOLDER / "predictions.json").read_text())[name]
    np.testing.assert_allclose(np.array(CASES[name]()), expected, rtol=1e-4)


def test_it_still_does_when_saved_again(tmp_path):
    Auto.load(FOLDER / "auto.npz").save(tmp_path / "again")
    models = Auto.load(FOLDER / "auto.npz"), Auto.load(tmp_path / "again")
    np.testing.assert_array_equal(*(answers(one.fit(samples(500, 200)), 500) for one in models))
