"""Saved models: an archive of plain arrays, and JSON that says where each belongs. Opening runs no code."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from bench.errors import InputError
from bench.files import atomic_path
from bench.graphs import Adjacency, as_adjacency
from bench.metadata import Metadata
from bench.methods.migrations.content import MIGRATIONS
from bench.samples import Samples

#: The one version of all that a model stores: these archives, and `GateNet.state()`.
FORMAT_VERSION = 3
_ARRAY = "__array__"


def write(path: str | os.PathLike[str], kind: str, content: dict[str, Any]) -> None:
    """`content` is made of JSON values and arrays."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise InputError(f"a model cannot hold a {type(value).__name__}")
        arrays[name := f"array_{len(arrays)}"] = value
        return {_ARRAY: name}

    text = json.dumps({"kind": kind, **content}, default=set_aside).encode()
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file, format_version=FORMAT_VERSION, content=np.frombuffer(text, np.uint8), **arrays
        )


@contextmanager
def read(path: str | os.PathLike[str], kind: str) -> Iterator[dict[str, Any]]:
    """Yields the content in today's format. Whatever is missing or malformed is reported as damage."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        version = checked_version(arrays, str(path))
        content = arrays  # Format 1 had no JSON.
        if version > 1:
            content = json.loads(
                arrays["content"].tobytes(), object_hook=lambda d: arrays[d[_ARRAY]] if _ARRAY in d else d
            )
        for older in range(version, FORMAT_VERSION):
            content = MIGRATIONS[older](content)
        if content["kind"] != kind:
            raise InputError(f"{path} holds a model of {content['kind']}, not of {kind}")
        yield content
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot open the model {path}: {error.strerror or error}") from None
    except (LookupError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is not a saved {kind} model, or is damaged ({error})") from None


def checked_version(arrays: Mapping[str, Any], name: str) -> int:
    if (version := int(arrays["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{name} has model format {version}, from a later release; "
            f"this one reads up to {FORMAT_VERSION}, so upgrade"
        )
    return version


def fit_state(observed: Samples, adjacency: Adjacency, metadata: Metadata, seed: int) -> dict[str, Any]:
    """What a tuned method needs to be fitted again."""
    edges = adjacency.tocoo()
    graph = {"size": adjacency.shape[0], "row": edges.row, "column": edges.col, "weight": edges.data}
    return {"observed": vars(observed), "graph": graph, "metadata": vars(metadata), "seed": seed}


def from_fit_state(state: dict[str, Any]) -> tuple[Samples, Adjacency, Metadata, int]:
    graph = state["graph"]
    matrix = sparse.coo_array((graph["weight"], (graph["row"], graph["column"])), shape=(graph["size"],) * 2)
    return Samples(**state["observed"]), as_adjacency(matrix), Metadata(**state["metadata"]), state["seed"]
