import networkx as nx
import numpy as np
import pytest
import torch

from bench import Samples
from bench.graphs import as_adjacency
from bench.methods import GRIN, Mean
from bench.methods.neural.grin import DenseDiffConv, GRINNetwork

RING = nx.cycle_graph(5)
SMALL = {"window": 6, "hidden": 8, "learning_rate": 0.02}


def waves():
    samples = Samples.from_grid(np.sin(np.arange(200)[:, None] / 4 + np.arange(5) / 5))
    seen = np.random.default_rng(0).random(len(samples)) < 0.6
    return samples[seen], samples[~seen]


@pytest.mark.parametrize("back", [1.0, 0.0])
def test_dense_propagation_gives_tsls_outputs_and_gradients(back):
    weights = np.triu(np.random.default_rng(0).random((6, 6)), 1) * (np.arange(6) < 5)
    graph = as_adjacency(weights + back * weights.T, directed=True)
    networks = [GRINNetwork(graph, 8, dense=dense) for dense in (False, True)]
    networks[1].load_state_dict(networks[0].state_dict())
    assert [any(isinstance(m, DenseDiffConv) for m in net.modules()) for net in networks] == [False, True]
    torch.manual_seed(0)
    value, mask = torch.randn(3, 7, 6), torch.rand(3, 7, 6) < 0.6
    outputs = [network.estimates(value, mask) for network in networks]
    torch.testing.assert_close(*outputs)
    for output in outputs:
        output.square().mean().backward()
    for theirs, ours in zip(*(network.parameters() for network in networks), strict=True):
        torch.testing.assert_close(ours.grad, theirs.grad)


def test_grin_learns():
    observed, hidden = waves()
    model = GRIN(max_updates=60, **SMALL).fit(observed, RING)
    grin, mean = (
        np.mean((m.predict(hidden.vertex, hidden.time) - hidden.value) ** 2)
        for m in (model, Mean().fit(observed, RING))
    )
    assert grin < 0.1 * mean
    assert model.training_curve()[-1]["validation_mae"] < model.training_curve()[0]["validation_mae"]
    assert model.details()["budget"].startswith("60 updates")
