"""The steps from a dataset to a trial's scores, which the command and `bench.evaluate` both take."""

import sys
from dataclasses import replace

from bench.data.dataset import Dataset
from bench.imputer import Imputer
from bench.protocol import Outcome, Protocol, Trial, evaluate, tune_once
from bench.protocol.masks import Given, Mask
from bench.runner.seeds import seed_globals

# A sweep's jobs mostly share a dataset, whose notes need saying once.
_said: set[str] = set()


def open_protocol(
    dataset: Dataset, mask: Mask | Given, ratio: float | None, noise: float | None, seed: int, tune_on: str
) -> Protocol:
    """None stands for the dataset's own setting. The protocol's notes are printed."""
    ratio, noise = dataset.ratio if ratio is None else ratio, dataset.noise if noise is None else noise
    protocol = Protocol(dataset, dataset.name, mask, ratio, noise, seed, tune_on)
    for note in protocol.notes:
        if note not in _said:
            _said.add(note)
            print(f"note: {note}", file=sys.stderr)
    return protocol


def tune(method: Imputer, protocol: Protocol) -> float:
    """Whatever tuning all the trials share. Returns its seconds."""
    seed_globals(protocol.seed)
    return tune_once(method, protocol)


def draw_trial(protocol: Protocol, index: int) -> Trial:
    seed_globals(protocol.seed, index)
    return protocol.trial(index)


def score_trial(method: Imputer, protocol: Protocol, trial: Trial) -> Outcome:
    seed_globals(protocol.seed, trial.index)
    return evaluate(method, protocol, trial)


def charged(outcome: Outcome, tune_seconds: float) -> Outcome:
    """With the seconds of the shared tuning added to the trial's own."""
    metrics, details = {name: float(x) for name, x in outcome.metrics.items()}, dict(outcome.details)
    # Weights that an earlier command trained are quick to load, but they cost the method just as much.
    metrics["tune_seconds"] += tune_seconds + details.pop("reused_seconds", 0.0)
    metrics |= {name: round(x, 6) for name, x in metrics.items() if name.endswith("_seconds")}
    return replace(outcome, metrics=metrics, details=details)
