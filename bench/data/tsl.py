"""Any of tsl's datasets, such as METR-LA and PEMS-BAY."""

import difflib
import inspect
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bench.data.dataset import Dataset
from bench.data.download import download_folder
from bench.data.tsl_compat import build, read_hdf
from bench.errors import BenchError, InputError, require_choice, require_count, require_flag, require_number
from bench.metadata import Metadata
from bench.samples import Bools, Floats, Samples

#: The chance that a fault starts, and that a single reading is lost (Cini, Marisca and Alippi, 2022).
_PATTERNS = {"point": (0.0, 0.25), "block": (0.0015, 0.05)}
_FAULT_STEPS = (12, 48)
#: The seeds of tsl's imputation example: METR-LA's, which serves for any other dataset, and PEMS-BAY's.
_SEED, _PEMS_BAY_SEED = 9101112, 56789
_TEST_SHARE = 0.2
#: What a failed download, a broken file or a bad argument raises inside tsl. HDF5's error is a RuntimeError.
_FAILURES = (OSError, EOFError, ImportError, LookupError, RuntimeError, TypeError, ValueError, AssertionError)


def load(
    dataset: Any = "MetrLA",
    data_dir: str | None = None,
    test_share: float | None = None,
    channel: int = 0,
    threshold: float = 0.1,
    pattern: str | None = None,
    small: bool | None = None,
    directed: bool = False,
    **arguments: Any,
) -> Dataset:
    """One channel of a tsl dataset, with time in Unix seconds where it has dates.

    dataset: the name of a class in `tsl.datasets`, or an instance.
    test_share: the last steps, which are the test split. None is the dataset's test months, or else 0.2.
    threshold: similarities under this make no edge.
    pattern: "point" or "block" draws the published targets. None keeps the dataset's `eval_mask`, if any.
    directed: keep a directed graph as it is, for the networks that can use one.
    small, arguments: for the class's constructor. `small` picks AirQuality's 36 stations in Beijing.
    """
    if test_share is not None:
        require_number("test_share", test_share, high=1)
    require_count("channel", channel, low=0)
    require_number("threshold", threshold, allow_low=True)
    require_flag("directed", directed)
    if pattern is not None:
        require_choice("pattern", pattern, _PATTERNS)
    if small is not None:
        arguments["small"] = small
    if arguments and not isinstance(dataset, str):
        raise InputError(f"{', '.join(arguments)} cannot be set on a dataset that is already built")
    source = _open(dataset, data_dir, arguments) if isinstance(dataset, str) else dataset
    values = np.asarray(source.numpy(), dtype=float)
    require_count("channel", channel, low=0, high=values.shape[2] - 1)
    # tsl fills its gaps when it loads, and only the mask tells which values are real.
    real = np.broadcast_to(True if source.mask is None else source.mask, values.shape).astype(bool)
    table, index = np.where(real, values, np.nan)[:, :, channel], source.index
    dated = isinstance(index, pd.DatetimeIndex)
    times = index.to_numpy("datetime64[ns]") if dated else np.arange(len(table))
    in_test = _test_steps(source, test_share)
    graph, notes = _graph(source, threshold, training_steps=int(in_test.argmax()), directed=directed)

    train, test = table[~in_test], table[in_test]
    protocol: dict[str, Any] = {}
    if (eval_mask := _eval_mask(source, pattern)) is not None:
        targets = np.broadcast_to(eval_mask, values.shape)[:, :, channel]
        train[targets[~in_test]] = np.nan  # As in tsl, they are withheld from training too.
        protocol = {
            "hidden": targets[in_test][~np.isnan(test)],
            "mask": "given",
            "trials": 1,
            "metric": "mae",
        }
    coords = _coordinates(source)
    return Dataset(
        test=Samples.from_grid(test, times[in_test]),
        train=Samples.from_grid(train, times[~in_test]) if len(train) else None,
        graph=graph,
        notes=notes,
        metadata=Metadata(
            coords=coords,
            latlon=coords is not None,
            time_unit=1.0 if dated else None,
            time_origin=index[0].utcoffset().total_seconds() if dated and index.tz else 0.0,
        ),
        **protocol,
    )


def _open(name: str, data_dir: str | None, arguments: dict[str, Any]) -> Any:
    from bench._tsl import datasets

    if name not in datasets.dataset_classes:
        raise InputError(f"tsl has no dataset {name!r}; it has {', '.join(datasets.dataset_classes)}")
    kind, root = getattr(datasets, name), download_folder(data_dir, "tsl") / name
    parameters = inspect.signature(kind.__init__).parameters
    known = [key for key in parameters if key not in ("self", "root", "kwargs")]
    for key in arguments.keys() - known:
        hint = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(key, known, 1))
        raise InputError(f"tsl's {name} has no argument {key}; it has {', '.join(known) or 'none'}.{hint}")
    needed = [key for key in known if parameters[key].default is inspect.Parameter.empty]
    if missing := [f"+data.{key}=..." for key in needed if key not in arguments]:
        raise InputError(f"tsl's {name} needs {' '.join(missing)}")
    try:
        return build(kind, **arguments, **({"root": str(root)} if "root" in parameters else {}))
    except (*_FAILURES, zipfile.BadZipFile) as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[-1]
        url = getattr(kind, "url", None)
        raise BenchError(
            f"tsl could not load {name}: {cause}. Its files belong in {root}, unpacked"
            f"{f' from {url}' if isinstance(url, str) else ''}; delete any there that is cut short"
        ) from None


def _test_steps(source: Any, share: float | None) -> Bools:
    if share is None and hasattr(source, "test_months"):
        return np.isin(source.index.month, list(source.test_months))
    return np.arange(source.length) >= source.length - max(round((share or _TEST_SHARE) * source.length), 1)


def _eval_mask(source: Any, pattern: str | None) -> Bools | None:
    if pattern is None:
        own = getattr(source, "eval_mask", None)
        return None if own is None else np.asarray(own, dtype=bool)
    from bench._tsl import sample_mask

    fault, loss = _PATTERNS[pattern]
    rng = np.random.default_rng(_PEMS_BAY_SEED if source.name == "PemsBay" else _SEED)
    shortest, longest = _FAULT_STEPS
    drawn = sample_mask(source.shape, fault, loss, max_seq=longest, min_seq=shortest, rng=rng, verbose=False)
    return drawn.astype(bool)


def _graph(source: Any, threshold: float, training_steps: int, directed: bool) -> tuple[Any, tuple[str, ...]]:
    # Elergone's graph comes from its readings, and must not come from those of the test split.
    from_readings = "trainlen" in inspect.signature(source.compute_similarity).parameters
    try:
        if source.similarity_options is None and getattr(source, "connectivity", None) is None:
            raise ValueError("this dataset has none")
        if from_readings and not training_steps:
            raise ValueError("it would be made from the test split's readings")
        limit = {"trainlen": training_steps} if from_readings else {}
        weights = source.get_connectivity(threshold=threshold, include_self=False, layout="dense", **limit)
    except (NotImplementedError, ValueError, TypeError) as error:
        return sparse.csr_array((source.n_nodes,) * 2), (
            f"tsl gives no graph ({error}), so there are no edges.",
        )
    weights = np.asarray(weights)
    if np.allclose(weights, weights.T):
        return (weights + weights.T) / 2, ()
    if directed:
        return weights, ()
    return np.maximum(weights, weights.T), (
        "The directed graph is symmetrised: each pair keeps its larger weight. data.directed=true keeps it.",
    )


def _coordinates(source: Any) -> Floats | None:
    """(N, 2) latitudes and longitudes, where the dataset's files place every sensor."""
    places = _places(source)
    for columns in (["latitude", "longitude"], ["lat", "lon"], ["Lat", "Lng"]):
        if isinstance(places, pd.DataFrame) and set(columns) <= set(places.columns):
            coords = places[columns].to_numpy(dtype=float)
            return coords if len(coords) == source.n_nodes and np.isfinite(coords).all() else None
    return None


def _places(source: Any) -> Any:
    if source.root is None:
        return getattr(source, "metadata", None)
    roads, stations = Path(source.root_dir, "locations.csv"), Path(source.root_dir, "full437.h5")
    if stations.is_file():  # The small set is the first 36.
        return read_hdf(str(stations), "stations").iloc[: source.n_nodes]
    if roads.is_file():  # Each row ends in id, latitude, longitude. Only METR-LA's file has a header.
        rows = pd.read_csv(roads, header=None, dtype=str).iloc[:, -3:]
        places = rows.set_axis(["id", "lat", "lon"], axis=1).drop_duplicates("id").set_index("id")
        return places.reindex([str(node) for node in source.nodes])
    return getattr(source, "metadata", None)
