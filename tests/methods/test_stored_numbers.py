"""Tells when a change moves a method's results. If that is meant, run this file with its name."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from bench import Metadata, Samples, methods
from bench.graphs import knn_graph

STORE = Path(__file__).parents[1] / "fixtures" / "stored_numbers.json"
STORED = json.loads(STORE.read_text())
SETTINGS = {
    "GRIN": {"max_updates": 12, "window": 8, "hidden": 8},
    "LRTC": {"period": 19},
    "Auto": {"minutes": 1},
}


def estimates(name):
    rng = np.random.default_rng(0)
    points, steps = rng.random((8, 2)), np.arange(160)
    table = 5 + np.sin(steps[:, None] / 7 + 2 * points[:, 0]) + points[:, 1] * np.cos(steps[:, None] / 3)
    table = np.where(rng.random(table.shape) < 0.6, rng.normal(table, 0.05), np.nan)
    method, graph = getattr(methods, name)(**SETTINGS.get(name, {})), knn_graph(points, 3)
    if name == "Kriging":
        method.metadata = Metadata(coords=points)
    method.tune(Samples.from_grid(table[:80]), graph)
    method.fit(Samples.from_grid(table[80:], steps[80:]), graph)
    places = np.arange(8), np.array([84, 90, 101.5, 120, 133, 150, 159, 161])
    if name == "OnlineLearned":  # It refuses to answer for the distant past.
        places = places[0], places[1].clip(150)
    return np.ravel(method.predict(*places, return_std=method.provides_std)).tolist()


@pytest.mark.parametrize("name", STORED)
def test_a_method_gives_its_stored_numbers(name):
    # Optimisers magnify the last bits, in which machines differ.
    assert estimates(name) == pytest.approx(STORED[name], rel=5e-3)


if __name__ == "__main__":
    lines = [
        f"{json.dumps(name)}: {json.dumps(values)}"
        for name, values in sorted((STORED | {name: estimates(name) for name in sys.argv[1:]}).items())
    ]
    STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
