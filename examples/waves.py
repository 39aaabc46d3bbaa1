"""A plug-in dataset. Try it with `python -m bench -cd examples data=waves`."""

import networkx as nx
import numpy as np

from bench import Dataset, Samples


def load(vertices: int, steps: int) -> Dataset:
    """A wave that travels round a ring. The first half is to tune on, and the second to score."""
    time = np.arange(2 * steps)
    values = np.sin(2 * np.pi * (time[:, None] / 25 - np.arange(vertices) / vertices))
    return Dataset(
        train=Samples.from_grid(values[:steps], time[:steps]),
        test=Samples.from_grid(values[steps:], time[steps:]),
        graph=nx.cycle_graph(vertices),
        ratio=0.3,
        noise=0.05,
        trials=5,
    )
