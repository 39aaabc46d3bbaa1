"""The held-out readings on which a `GateNet` of format 2 or earlier scales its error bars in gaps."""

import math

import numpy as np

from bench.samples import Bools, Ints


def hidden_readings(seen: Bools, observed: Bools, busy_starts: Ints, sensors: Ints, seed: int) -> Bools:
    """A tenth of the (B, window, N) `observed` readings, in gaps like those of the (steps, N) `seen`."""
    rng, share, (size, window, _) = np.random.default_rng(seed), 0.1, observed.shape
    empty, silent = seen.sum(axis=1, keepdims=True) == 0, ~seen.any(axis=0)
    present = ~(empty & (_runs(empty)[1] >= window))
    gap, between = ~seen & present & ~silent, seen[:-2] & seen[2:]
    loss = math.log(np.clip(gap[1:-1][between].mean() if between.any() else gap.mean(), 1e-9, 0.999))
    start, length = _runs(gap)
    outage = gap & (np.maximum(length, empty * (~silent).sum()) * loss < math.log(1e-3))
    events = np.pad(_events(outage, start), ((0, window), (0, 0)))
    missing = max(gap.sum() + silent.sum() * present.sum(), 1)
    in_outages, in_silence = outage.sum() / missing, silent.sum() * present.sum() / missing

    hidden = rng.random(observed.shape, dtype=np.float32) < share * max(1 - in_outages - in_silence, 0.15)
    sensors = np.unique(sensors, return_inverse=True)[1]
    hidden |= (rng.random((size, 1, sensors.max() + 1)) < share * in_silence)[..., sensors]
    copies = min(share * in_outages / max(outage.sum() / (present.sum() * (~silent).sum()), 1e-9), 4)
    for _ in range(math.ceil(copies)):
        event = events[rng.choice(busy_starts, size)[:, None] + np.arange(window)]
        copied = rng.random((size, 1021)) < copies / math.ceil(copies)
        hidden |= (event > 0) & copied[np.arange(size)[:, None, None], event % 1021]
    return hidden & observed


def _runs(flag: Bools) -> tuple[Ints, Ints]:
    """For each set cell of a (steps, N) table, the first step and the length of its run in time."""
    step = np.arange(len(flag))[:, None]
    start = np.maximum.accumulate(np.where(flag, 0, step + 1))
    return start, np.minimum.accumulate(np.where(flag, len(flag), step)[::-1])[::-1] - start


def _events(outage: Bools, start: Ints) -> Ints:
    """A number from 1 for each outage, shared by those that begin together at adjacent or most vertices."""
    steps, n = outage.shape
    begins = outage & (start == np.arange(steps)[:, None])
    first = begins & ~np.pad(begins, ((0, 0), (1, 0)))[:, :-1]
    widespread = 2 * begins.sum(axis=1) > n
    first[widespread] = np.arange(n) == 0
    number = np.cumsum(first).reshape(steps, n)
    return outage * np.take_along_axis(number, start.clip(max=steps - 1), axis=0)
