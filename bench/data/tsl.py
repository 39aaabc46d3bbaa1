"""Any of tsl's datasets, such as METR-LA and PEMS-BAY."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bench.data.dataset import Dataset
from bench.data.download import download_folder
from bench.errors import BenchError, InputError, require_number
from bench.samples import Samples


def load(
    dataset: Any = "MetrLA",
    data_dir: str | None = None,
    test_share: float = 0.2,
    channel: int = 0,
    threshold: float = 0.1,
) -> Dataset:
    """`dataset` is the name of a class in `tsl.datasets`, or an instance. The last `test_share` of its
    steps is the test split, and similarities under `threshold` make no edge."""
    require_number("test_share", test_share, high=1)
    source = _open(dataset, data_dir) if isinstance(dataset, str) else dataset
    values = np.asarray(source.numpy(), dtype=float)
    if channel not in range(values.shape[2]):
        raise InputError(f"channel must be from 0 to {values.shape[2] - 1}, not {channel!r}")
    # tsl fills its gaps when it loads, and only the mask tells which values are real.
    real = np.broadcast_to(True if source.mask is None else source.mask, values.shape).astype(bool)
    table, index = np.where(real, values, np.nan)[:, :, channel], source.index
    times = index.to_numpy("datetime64[ns]") if isinstance(index, pd.DatetimeIndex) else np.arange(len(table))
    split = len(table) - max(round(test_share * len(table)), 1)
    graph, notes = _graph(source, threshold)
    return Dataset(
        test=Samples.from_grid(table[split:], times[split:]),
        train=Samples.from_grid(table[:split], times[:split]) if split else None,
        graph=graph,
        notes=notes,
    )


def _open(name: str, data_dir: str | None) -> Any:
    from bench._tsl import datasets

    kind: Any = getattr(datasets, name, None)
    if not callable(kind):
        raise InputError(f"tsl has no dataset {name!r}; it has {', '.join(datasets.dataset_classes)}")
    root = download_folder(data_dir, "tsl") / name
    try:
        return kind(root=str(root))
    except (OSError, ImportError, TypeError) as error:
        raise BenchError(
            f"tsl could not load {name} from {getattr(kind, 'url', None)} into {root}: {error}"
        ) from None


def _graph(source: Any, threshold: float) -> tuple[Any, tuple[str, ...]]:
    try:
        weights = source.get_connectivity(threshold=threshold, include_self=False, layout="dense")
    except (NotImplementedError, ValueError, TypeError) as error:
        return sparse.csr_array((source.n_nodes,) * 2), (
            f"tsl gives no graph ({error}), so there are no edges.",
        )
    if np.allclose(weights, weights.T):
        return (weights + weights.T) / 2, ()
    return np.maximum(weights, weights.T), (
        "The directed graph is symmetrised: each pair keeps its larger weight.",
    )
