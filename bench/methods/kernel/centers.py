"""The transforms that a kernel method applies to its samples first: perhaps a root, then levels."""

import numpy as np

from bench.errors import InputError
from bench.graphs import Adjacency
from bench.samples import Floats, Samples
from bench.transforms.base import Chain
from bench.transforms.levels import adjusted_means, vertex_means
from bench.transforms.root import Root
from bench.transforms.scaling import Scaling

CENTERS = ("none", "global", "vertex", "adjusted", "train")


def centering(
    samples: Samples, adjacency: Adjacency, center: str, trained: Floats | None, shift: float = 0.0
) -> Chain:
    """`trained` are the (N,) means of the training samples, which center="train" stands for."""
    n = adjacency.shape[0]
    root = Root(np.full(n, shift))
    rooted = root.forward(samples)
    if center == "train":
        if trained is None or len(trained) != n:
            raise InputError("the levels were learned on another graph; call tune again")
        level = root.forward(Samples(np.arange(n), np.zeros(n), trained)).value
    elif center == "adjusted":
        level = adjusted_means(rooted, adjacency)
    elif center == "vertex":
        level = vertex_means(rooted, adjacency)
    else:
        level = np.full(n, rooted.value.mean() if center == "global" else 0.0)
    return Chain((root, Scaling.of_levels(level)))
