"""What makes two runs the same, so that the trials of one can stand for the other's."""

import hashlib
import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.dataset import Dataset
from bench.protocol import Protocol
from bench.results.records import Run, plain, to_json
from bench.results.versions import config_targets
from bench.runner.job import Job, Part
from bench.runner.source import source_hash

_PACKAGES = ("ggsp-bench", "numpy", "scipy", "pandas", "torch", "pytorch-lightning", "torch-spatiotemporal")


def describe_run(job: Job, protocol: Protocol, mask: Part) -> Run:
    # The first trial's places stand in for the mask's code: a mask that draws otherwise is another setting.
    observed = protocol.trial(0).observed
    draw = _digest_arrays(observed.vertex, _rounded(observed.time, 44))
    if protocol.dataset.correlation_steps:
        # Such a graph is made by this method, and making it only to hash it would slow every resume.
        draw += source_hash(["bench.methods.KRRIsolated"])
    return _run(
        job,
        {
            "mask": mask.name,
            "mask_config": plain(mask.config),
            "ratio": protocol.ratio,
            "noise": protocol.noise,
        },
        fingerprint=fingerprint(protocol.dataset),
        draw=draw,
        notes="\n".join(protocol.notes),
    )


def describe_attempt(job: Job) -> Run:
    """As much as is known of a run that failed before it had a trial."""
    return _run(job, _requested(job), fingerprint="", draw="", notes="")


def fingerprint(dataset: Dataset) -> str:
    """A hash of all that bears on the numbers, blind to the last bits, in which machines differ."""
    edges = dataset.graph.tocoo()
    order = np.lexsort((edges.col, edges.row))
    arrays = [edges.row[order], edges.col[order], _rounded(edges.data[order])]
    for samples in (dataset.test, dataset.train):
        if samples is not None:
            arrays += [samples.vertex, _rounded(samples.time, 44), _rounded(samples.value)]
    if dataset.hidden is not None:
        arrays.append(dataset.hidden)
    facts = [dataset.n_vertices, dataset.stream, dataset.correlation_steps or 0, dataset.mean_square or 0]
    return _digest_arrays(*arrays, _rounded(np.array(facts, dtype=float)))


def _run(job: Job, axes: dict[str, Any], *, fingerprint: str, draw: str, notes: str) -> Run:
    data = {"data": job.data.name, "data_config": _without_places(job.data.config), "seed": job.seed}
    method: dict[str, Any] = {
        "method": job.method.name,
        "method_config": plain(job.method.config),
        "method_source": source_hash(list(config_targets(job.method.config))),
        "tune_on": str(job.tune_on),
    }
    setting: dict[str, Any] = data | _with_floats(axes) | {"data_fingerprint": fingerprint}
    setting_id = _digest([setting, draw])
    return Run(
        **(setting | method),
        setting_id=setting_id,
        run_id=_digest([setting_id, method]),
        request_id=_digest([data, _with_floats(_requested(job)), method | {"method_source": ""}]),
        notes=notes,
        versions=_versions(),
    )


def _requested(job: Job) -> dict[str, Any]:
    name, config = job.mask_request
    return {"mask": name or "default", "mask_config": plain(config), "ratio": job.ratio, "noise": job.noise}


def _with_floats(axes: dict[str, Any]) -> dict[str, Any]:
    return axes | {name: float(axes[name]) for name in ("ratio", "noise") if axes[name] is not None}


def _without_places(config: Mapping[str, Any]) -> dict[str, Any]:
    """Where the data lie is no part of a run, as the fingerprint covers what they hold."""

    def bare(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: bare(item) for key, item in value.items() if key != "data_dir"}
        if isinstance(value, list):
            return [bare(item) for item in value]
        if isinstance(value, str) and (
            os.path.isabs(path := os.path.expanduser(value)) or os.path.isfile(path)
        ):
            return Path(path).name
        return value

    return bare(plain(config))


def _rounded(values: np.ndarray, bits: int = 30) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits) + 0.0


def _digest_arrays(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()[:16]


def _digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:16]


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
