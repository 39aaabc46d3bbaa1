"""Hashes of data, blind to the last bits, in which machines differ."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bench.data.dataset import Dataset
from bench.protocol import Protocol, Trial
from bench.protocol.estimates import Estimates
from bench.protocol.metrics import score
from bench.samples import Samples

#: The fields that change no score, and the defaults that a run records as its own settings.
#: Any other field counts, so one that is added later cannot be forgotten.
_NO_BEARING = ("name", "notes", "metric", "keep_trace", "ratio", "noise", "trials", "mask")
_TOLD_TO_METHODS = ("sensor", "variable", "coords", "time_unit", "time_origin", "window", "standardized")
#: Bits kept of a number. Times need more, as they may be seconds since 1970.
_VALUE_BITS, _TIME_BITS = 30, 44


def fingerprint(dataset: Dataset) -> str:
    """A hash of all in a dataset that bears on the numbers."""
    return _digest({name: value for name, value in _given(dataset).items() if name not in _NO_BEARING})


def task_fingerprint(protocol: Protocol, first: Trial) -> str:
    """A hash of the data, the first trial's targets and noise, and the metric. No code enters it.

    Published rows are matched by it, so it names what it covers, and a new field elsewhere leaves it alone.
    The metric is known by its name, and by the score that it gives to a fixed set of errors.
    """
    dataset, targets = protocol.dataset, protocol.targets(first)
    probe = Estimates(first, first.truth.value + np.arange(len(first.truth)) % 3, None)
    return _digest(
        {
            "data": [dataset.train, dataset.validation, dataset.test],
            "graph": [dataset.graph, dataset.correlation_steps],
            "metadata": [getattr(dataset.metadata, name) for name in _TOLD_TO_METHODS],
            "targets": targets,
            "observed": first.observed,
            "metric": [dataset.metric, score(probe, targets, protocol.error_units)[dataset.metric]],
        }
    )


def places_digest(samples: Samples) -> str:
    """A hash of where samples lie, without their values."""
    return _digest(Samples(samples.vertex, samples.time, np.zeros(len(samples))))


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(b"%d:" % len(piece))
        digest.update(piece)
    return digest.hexdigest()[:16]


def _given(record: Any) -> dict[str, Any]:
    """The fields that are not None."""
    return {key.name: value for key in fields(record) if (value := getattr(record, key.name)) is not None}


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, Samples):
        yield from _pieces(value.vertex)
        yield from _array_pieces(value.time, _TIME_BITS)
        yield from _pieces(value.value)
    elif sparse.issparse(value):
        edges = value.tocoo()
        order = np.lexsort((edges.col, edges.row))
        yield from _pieces([edges.shape, edges.row[order], edges.col[order], edges.data[order]])
    elif is_dataclass(value):
        yield from _pieces(_given(value))
    elif isinstance(value, Mapping):
        yield from _pieces([(str(key), value[key]) for key in sorted(value, key=str)])
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, float) or hasattr(value, "__array__"):
        yield from _array_pieces(np.asarray(value), _VALUE_BITS)
    else:
        yield repr(value).encode()


def _array_pieces(array: np.ndarray, bits: int) -> Iterator[bytes]:
    yield repr(array.shape).encode()
    if array.dtype.kind == "f":
        mantissa, exponent = np.frexp(array.astype(float))
        # Adding zero turns -0.0 into 0.0.
        yield (np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits) + 0.0).astype("<f8").tobytes()
    elif array.dtype.kind in "biu":
        yield array.astype("<i8").tobytes()
    else:
        yield repr(array.tolist()).encode()
