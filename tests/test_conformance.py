import numpy as np
import pytest

from bench import Imputer, Metadata, OnlineImputer
from bench.testing import check_imputer


@pytest.mark.filterwarnings("error")
def test_every_method_conforms(make_method):
    check_imputer(make_method)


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
        (broken(sample=lambda self, vertex, time, count: np.ones((len(vertex), count))), "sample must give"),
        (broken(sample=lambda self, vertex, time, count: np.random.rand(count, len(time))), "same draws"),
        (Deaf, "update must take"),
    ],
)
def test_the_suite_names_the_broken_rule(factory, rule):
    with pytest.raises(AssertionError, match=rule):
        check_imputer(factory)


def test_a_method_is_given_coordinates_unless_it_has_metadata_of_its_own():
    check_imputer(broken(level_of=lambda self, observed, graph: self.metadata.points().sum()))
    check_imputer(broken(metadata=Metadata(window=40), level_of=lambda self, *_: self.metadata.window))
    check_imputer(broken(metadata={"level": 2.0}, level_of=lambda self, *_: self.metadata["level"]))
