from pathlib import Path

import numpy as np
import pytest
from hydra.utils import instantiate
from omegaconf import OmegaConf

from bench import Imputer, OnlineImputer
from bench.testing import check_imputer

CONFIGS = [
    path
    for path in sorted((Path(__file__).parents[1] / "conf/method").glob("*.yaml"))
    if "_target_" in path.read_text()
]
QUICK = {"grin": {"max_updates": 2, "window": 4, "hidden": 4}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_every_method_conforms(path):
    check_imputer(lambda: instantiate(OmegaConf.load(path), **QUICK.get(path.stem, {})))


class Level(Imputer):
    def fit(self, observed, graph):
        self.level = self.level_of(observed, graph)
        return self

    def level_of(self, observed, graph):
        return observed.value.mean()

    def predict(self, vertex, time):
        return np.full(len(vertex), self.level)


class Deaf(Level, OnlineImputer):
    def level_of(self, observed, graph):
        return 1.0

    def update(self, vertex, time, value):
        pass


def broken(**members):
    return type("Broken", (Level,), members)


@pytest.mark.parametrize(
    ("factory", "rule"),
    [
        (broken(level_of=lambda self, observed, graph: observed.value[0]), "order of the samples"),
        (broken(level_of=lambda self, observed, graph: np.random.default_rng().random()), "same seed"),
        (broken(level_of=lambda self, observed, graph: graph.data.fill(2) or 1.0), "untouched"),
        (broken(level_of=lambda self, observed, graph: getattr(self, "level", 0) + 1), "forget"),
        (broken(predict=lambda self, vertex, time: np.ones((len(vertex), 1))), "shape"),
        (broken(predict=lambda self, vertex, time: np.where(vertex == 4, np.nan, 1)), "no samples"),
        (Deaf, "update must take"),
    ],
)
def test_the_suite_names_the_broken_rule(factory, rule):
    with pytest.raises(AssertionError, match=rule):
        check_imputer(factory)
