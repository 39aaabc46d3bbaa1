"""A method's error on observations that were held out from it: what a search for settings may optimise."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bench.data.dataset import Dataset
from bench.errors import UnsupportedError
from bench.files import write_atomically
from bench.imputer import Imputer
from bench.protocol import Protocol, evaluate, tune_once
from bench.protocol.masks import Given, Unseen
from bench.runner.faults import pass_on_stop
from bench.runner.seeds import seed_globals
from bench.samples import Samples
from bench.source.files import source_hash
from bench.tuning.holdout import Plan, hold_out


def validation_error(untuned: Callable[[], Imputer], protocol: Protocol, folder: Path) -> float:
    """In the dataset's metric. The method is tuned and fitted afresh, and the answer is kept in `folder`."""
    metric, code = protocol.dataset.metric, source_hash([__name__], without=["bench.methods"])
    kept = folder / f"{metric}-{code}.txt"
    with suppress(FileNotFoundError, ValueError):
        return float(kept.read_text())
    inner, method = validation_protocol(protocol), untuned()
    seed_globals(protocol.seed)
    tune_once(method, inner)
    error = float(evaluate(method, inner, inner.trial(0)).metrics[metric])
    pass_on_stop()
    if not math.isfinite(error):
        raise UnsupportedError(f"it has no {metric} on the held-out observations")
    write_atomically(kept, repr(error))
    return error


def validation_protocol(protocol: Protocol) -> Protocol:
    """A benchmark made of the noisy samples that methods are tuned on, with some of them as its targets.

    If the dataset has a validation split, the targets are taken from that.
    """
    dataset, fixed = protocol.dataset, protocol.validation()
    samples = _tuning_samples(protocol) if fixed is None else fixed
    mask: Given | Unseen
    if isinstance(protocol.mask, Unseen):
        # Gaps at known sensors say little about new ones. This mask withholds its own targets from tuning.
        mask, hidden, rest = protocol.mask, None, samples
    else:
        masks = hold_out(samples, dataset.n_vertices, protocol.seed, Plan()).masks
        if not masks:
            raise UnsupportedError("there are too few observations to hold some out")
        mask, hidden, rest = Given(), masks[0], samples[~masks[0]]
    train, validation = (rest, None) if fixed is None else (protocol.training(), rest)
    inner = Dataset(
        train=None if dataset.stream else train,
        validation=None if dataset.stream else validation,
        test=samples,
        hidden=hidden,
        graph=protocol.graph,
        stream=dataset.stream,
        metadata=dataset.metadata,
    )
    tune_on = "train" if protocol.tunes_on_training else "observed"
    return Protocol(inner, protocol.name, mask, protocol.ratio, seed=protocol.seed, tune_on=tune_on)


def _tuning_samples(protocol: Protocol) -> Samples:
    if (train := protocol.training()) is not None:
        return train
    trial = protocol.trial(0)
    # After a stream's warm-up, the observed samples are targets too.
    last = trial.warm_up_end if protocol.dataset.stream else math.inf
    return trial.observed[trial.observed.time <= last]
