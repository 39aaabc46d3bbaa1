"""What makes two runs the same, so that the trials of one can stand for the other's."""

import hashlib
import math
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.protocol import Protocol
from bench.results.records import Run, plain, to_json
from bench.results.versions import config_targets, flattened
from bench.runner.fingerprint import fingerprint, places_digest, task_fingerprint
from bench.runner.job import Component, Job, Training
from bench.runner.provenance import versions
from bench.source.files import files_hash, is_users_module, source_files, source_hash

#: The protocol's code is all that a run imports, but for the methods and for the code that keeps its books.
_NOT_PROTOCOL = (
    "bench.methods",
    "bench.results",
    "bench.memory",
    "bench.progress",
    *(
        f"bench.runner.{name}"
        for name in ("code_list", "faults", "identity", "job", "ledger", "live", "startup", "tracking")
    ),
    "bench.runner.validation",  # It changes no trial, and keeps its own results under its own hash.
)
#: These only change what a training shows, or where it writes.
_DISPLAY_ARGUMENTS = (
    "default_root_dir",
    "enable_model_summary",
    "enable_progress_bar",
    "log_every_n_steps",
    "logger",
    "profiler",
)
_DISPLAY_CALLBACKS = ("ProgressBar", "ModelSummary", "LearningRateMonitor", "DeviceStatsMonitor")


def describe_run(job: Job, protocol: Protocol, mask: Component) -> Run:
    """The run of a method that does not train; see `with_training`."""
    first = protocol.trial(0)  # Before the code is hashed, so that the mask has loaded all of its own.
    # The first trial's places also tell when a library has begun to draw other random numbers.
    draw = places_digest(first.observed)
    setting = {
        "mask": mask.name,
        "mask_config": _storable(mask.config),
        "ratio": protocol.ratio,
        "noise": protocol.noise,
        "data_fingerprint": fingerprint(protocol.dataset),
        "protocol_source": protocol_source(
            mask.config, correlation_graph=bool(protocol.dataset.correlation_steps)
        ),
    }
    run = _run(job, setting, draw=f"{draw} {protocol.metadata.loss}")  # Methods aim at that loss.
    return replace(
        run,
        notes="\n".join(protocol.notes),
        metric=protocol.dataset.metric,
        task_fingerprint=task_fingerprint(protocol, first),
    )


def protocol_source(mask_config: Mapping[str, Any], *, correlation_graph: bool) -> str:
    """A hash of the code that draws the trials and scores them, a plug-in mask's included."""
    code = source_hash(["bench.runner.run", *config_targets(mask_config)], without=_NOT_PROTOCOL)
    # Such a graph is made by this method, and making it only to hash it would slow every resume.
    return _digest([code, source_hash(["bench.methods.KRRIsolated"]) if correlation_graph else ""])


def metric_source(config: Mapping[str, Any]) -> str:
    """What a metric of the user's stays the same under. It is no part of a run, as it changes no estimate."""
    return _digest([_storable(config), source_hash(list(config_targets(config)))])


def describe_attempt(job: Job) -> Run:
    """As much as is known of a run that failed before it had a trial."""
    return _run(job, _requested(job) | {"data_fingerprint": ""}, draw="")


def with_training(run: Run, job: Job) -> Run:
    """The run of a method that trains, whose settings include the Trainer's and the callbacks'."""
    config, defaults = (
        _with_training(method, training)
        for method, training in (
            (run.method_config, job.training),
            (job.method_defaults, job.default_training),
        )
    )
    return with_code(replace(run, method_config=config, changed_settings=_changed(config, defaults)))


def _with_training(method: Mapping[str, Any], training: Training) -> dict[str, Any]:
    trainer = {key: value for key, value in training.trainer.items() if key not in _DISPLAY_ARGUMENTS}
    callbacks = {
        name: {key: value for key, value in callback.items() if key != "verbose"}
        for name, callback in training.callbacks.items()
        if not _only_displays(str(callback["_target_"]))
    }
    config = dict(method)
    for key, settings in {"trainer": trainer, "callbacks": callbacks}.items():
        config[key + "_" * (key in config)] = _storable(settings)  # The method may use the name itself.
    return config


def _changed(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """A default that refers to another key, as `${width}` does, has no value to differ from."""
    given, usual = dict(flattened(config)), dict(flattened(_storable(defaults)))
    differing = (key for key in given | usual if given.get(key) != usual.get(key))
    return " ".join(sorted(key for key in differing if "${" not in str(usual.get(key))))


def with_code(run: Run, also: frozenset[Path] = frozenset()) -> Run:
    """The run under all the code that its method is known by now to import, and under the files in `also`."""
    method = _method(run.method, run.method_config, run.tune_on, also)
    return replace(run, **method, run_id=_digest([run.setting_id, method]))


def method_files(config: Mapping[str, Any]) -> frozenset[Path]:
    # A method may import the module that a setting names. If another job loaded it first, that goes unseen.
    named = [x for x in _texts(config) if x.partition(".")[0] in sys.modules and is_users_module(x)]
    return source_files(list(dict.fromkeys([*config_targets(config), *named])))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def _only_displays(callback: str) -> bool:
    return callback.startswith(("pytorch_lightning.", "lightning.")) and callback.endswith(_DISPLAY_CALLBACKS)


def _run(job: Job, axes: dict[str, Any], *, draw: str) -> Run:
    data = {"data": job.data.name, "data_config": _without_places(job.data.config), "seed": job.seed}
    method = _method(job.method.name, _storable(job.method.config), str(job.tune_on))
    setting: dict[str, Any] = data | _with_floats(axes)
    setting_id = _digest([setting, draw])
    return Run(
        **(setting | method),
        setting_id=setting_id,
        run_id=_digest([setting_id, method]),
        request_id=_digest([data, _with_floats(_requested(job)), method | {"method_source": ""}]),
        changed_settings=_changed(method["method_config"], job.method_defaults),
        notes="",
        versions=versions(),
    )


def _method(
    name: str, config: dict[str, Any], tune_on: str, also: frozenset[Path] = frozenset()
) -> dict[str, Any]:
    source = files_hash(method_files(config) | also)
    return {"method": name, "method_config": config, "method_source": source, "tune_on": tune_on}


def _requested(job: Job) -> dict[str, Any]:
    name, config = job.mask_request
    return {
        "mask": name or "default",
        "mask_config": _storable(config),
        "ratio": job.ratio,
        "noise": job.noise,
    }


def _with_floats(axes: dict[str, Any]) -> dict[str, Any]:
    return axes | {name: float(axes[name]) for name in ("ratio", "noise") if axes[name] is not None}


def _storable(value: Any) -> Any:
    """In JSON's terms. It has no infinity, and null would mean another setting, so that is spelled out."""
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else plain(value)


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

    return bare(_storable(config))


def _digest(value: Any) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:16]
