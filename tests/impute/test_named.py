import numpy as np
import pytest

from bench import Samples
from bench.graphs import as_adjacency
from bench.impute.named import in_users_units
from bench.methods import MICE


def test_what_was_learned_on_one_period_holds_in_the_units_of_another():
    level = np.append(np.sin(np.arange(100.0)), 5 + 3 * np.sin(np.arange(100.0)))
    table, graph = np.column_stack([level, 1000 + 50 * level]), as_adjacency(np.zeros((2, 2)))
    gappy = np.where((np.arange(200) >= 120)[:, None] & [False, True], np.nan, table)
    method = in_users_units(MICE()).tune(Samples.from_grid(table[:100]), graph)
    estimate = method.fit(Samples.from_grid(gappy), graph).predict(np.ones(80, int), np.arange(120.0, 200))
    assert estimate == pytest.approx(table[120:, 1], rel=0.02)
