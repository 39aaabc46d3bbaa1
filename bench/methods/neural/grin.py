"""GRIN (Cini, Marisca and Alippi, 2022): tsl's `GRINModel`, with its own masks, loss and optimiser."""

from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from bench._tsl import DiffConv, GRINModel
from bench.errors import require_number
from bench.graphs import Adjacency
from bench.methods.neural.imputer import NeuralImputer
from bench.methods.neural.module import ImputationModule
from bench.methods.neural.windows import Batch, WindowDataModule
from bench.samples import Bools

#: Up to here a dense product beats message passing, even on a sparse graph.
MAX_DENSE_VERTICES = 600


class DenseDiffConv(nn.Module):
    """A `DiffConv`'s own weights and outputs, by matrix products.

    On an undirected graph its forward and backward diffusions are the same, so their filters are added.
    """

    #: (1, N, N) on an undirected graph; (2, N, N), forward and backward, on a directed one.
    walks: Tensor

    def __init__(self, conv: DiffConv, walks: Tensor) -> None:
        super().__init__()
        self.filters, self.activation, self.hops = conv.filters, conv.activation, conv.k
        self.own = conv.in_channels * conv.root_weight
        self.register_buffer("walks", walks, persistent=False)

    def forward(self, x: Tensor, *_graph: object, **_named_graph: object) -> Tensor:
        spread = [x] if self.own else []
        for walk in self.walks:
            reached = x
            for _ in range(self.hops):
                reached = torch.bmm(walk.expand(len(x), -1, -1), reached)
                spread.append(reached)
        weight, diffused = self.filters.weight, self.hops * x.shape[-1]
        if len(self.walks) == 1:
            own, forward, backward = weight.split([self.own, diffused, diffused], dim=1)
            weight = torch.cat([own, forward + backward], dim=1)
        return self.activation(nn.functional.linear(torch.cat(spread, dim=-1), weight, self.filters.bias))


class GRINNetwork(nn.Module):
    """tsl's model on one fixed graph."""

    edge_index: Tensor
    edge_weight: Tensor

    def __init__(self, graph: Adjacency, hidden: int, *, dense: bool = True) -> None:
        super().__init__()
        n, edges = graph.shape[0], graph.tocoo()
        self.model = GRINModel(input_size=1, hidden_size=hidden, ff_size=hidden, embedding_size=8, n_nodes=n)
        # As in tsl, row i of the matrix holds the weights of the edges into vertex i.
        index = torch.tensor(np.array([edges.col, edges.row]), dtype=torch.long)
        self.register_buffer("edge_index", index, persistent=False)
        self.register_buffer("edge_weight", torch.tensor(edges.data, dtype=torch.float32), persistent=False)
        if dense and n <= MAX_DENSE_VERTICES:
            weights = graph.toarray()
            ways = np.array([weights] if np.array_equal(weights, weights.T) else [weights, weights.T])
            degree = ways.sum(axis=2, keepdims=True)
            walks = torch.tensor(ways / np.where(degree > 0, degree, 1.0), dtype=torch.float32)
            for parent in list(self.model.modules()):
                for name, child in list(parent.named_children()):
                    if isinstance(child, DiffConv):
                        setattr(parent, name, DenseDiffConv(child, walks))
            self.edge_index, self.edge_weight = self.edge_index[:, :0], self.edge_weight[:0]

    def forward(self, value: Tensor, mask: Tensor) -> Tensor:
        return self.estimates(value, mask)[0]

    def estimates(self, value: Tensor, mask: Tensor) -> Tensor:
        """(5, batch, steps, N): the imputation, then the four estimates behind it."""
        x, mask = (value * mask).unsqueeze(-1), mask.unsqueeze(-1).to(value.dtype)
        imputation, others = self.model(x, self.edge_index, self.edge_weight, mask=mask)
        return torch.stack([imputation, *others]).squeeze(-1)


class GRINModule(ImputationModule):
    network: GRINNetwork

    def loss(self, batch: Batch) -> Tensor:
        """GRIN's estimate of a reading never sees that reading, so every observed one is a target."""
        errors = (self.network.estimates(batch.value, batch.mask) - batch.target).abs()
        return self.mean_over(batch.observed, errors.sum(dim=0))

    def configure_optimizers(self) -> Any:
        rate, updates = self.learning_rate, int(self.trainer.estimated_stepping_batches)
        optimizer = torch.optim.Adam(self.parameters(), rate, foreach=True)
        decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates, rate / 10)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": decay, "interval": "step"}}


class WhitenedWindows(WindowDataModule):
    def hidden(self, rng: Generator, observed: Bools) -> Bools:
        """Readings, vertices and moments are each hidden from the input, as all three go missing in use."""
        size, steps, n = observed.shape
        shapes = observed.shape, (size, 1, n), (size, steps, 1)
        reading, vertex, moment = (rng.random(shape) < self.hide for shape in shapes)
        return reading | vertex | moment


class GRIN(NeuralImputer):
    """A bidirectional graph recurrent network, trained by `tune`, or else by `fit`.

    hidden: the width of its state.
    whiten: the share of readings, of vertices and of moments hidden from the input in training.
    The other arguments are those of `NeuralImputer`.

    >>> from bench import Samples
    >>> readings = Samples.from_grid(np.sin(np.arange(30)[:, None] / 5 + np.arange(2)))
    >>> grin = GRIN(max_updates=1, window=4, hidden=4).fit(readings, [[0, 1], [1, 0]])
    >>> grin.predict([0, 1], 7.5).shape
    (2,)
    """

    _data_module = WhitenedWindows

    def __init__(
        self,
        minutes: float | None = 3.0,
        max_updates: int = 48_000,
        step: float | None = None,
        window: int = 24,
        hidden: int = 32,
        batch_size: int = 8,
        learning_rate: float = 5e-3,
        whiten: float = 0.05,
    ) -> None:
        require_number("hidden", hidden, 1, allow_low=True)
        require_number("whiten", whiten, high=0.9, allow_low=True)
        network = partial(GRINNetwork, hidden=int(hidden))
        super().__init__(network, GRINModule, minutes, max_updates, step, window, batch_size, learning_rate)
        self._hide = whiten
