import numpy as np
import pandas as pd
import pytest

from bench import InputError
from bench._tsl import datasets
from bench.data import tsl


class Roads(datasets.DatetimeDataset):
    similarity_options = frozenset({"distance"})

    def __init__(self):
        index = pd.date_range("2020-01-01", periods=10, freq="5min")
        speeds = pd.DataFrame(np.arange(30.0).reshape(10, 3), index=index)
        super().__init__(target=speeds, mask=(speeds != 28).to_numpy(), similarity_score="distance")

    def compute_similarity(self, method, **kwargs):
        return np.array([[1, 0.8, 0], [0.3, 1, 0.05], [0, 0.5, 1]])


def test_a_tsl_dataset_keeps_its_gaps_and_its_graph_is_symmetrised():
    data = tsl.load(Roads())
    assert (len(data.train), data.test.value.tolist()) == (24, [24, 25, 26, 27, 29])
    assert data.test.time[0] == pd.Timestamp("2020-01-01 00:40").timestamp()
    assert data.graph.toarray() == pytest.approx(np.array([[0, 0.8, 0], [0.8, 0, 0.5], [0, 0.5, 0]]))
    assert "symmetrised" in data.notes[0]


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="MetrLA"):
        tsl.load("Nowhere")
