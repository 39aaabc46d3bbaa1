"""The folds on which a `krr_learned` of format 2 scales its error bars in gaps."""

import math
from dataclasses import dataclass

import numpy as np

from bench.samples import Bools, Floats, Ints, Samples, grid_step, typical_gap
from bench.tuning.folds import few_blackouts
from bench.tuning.holdout import Fold
from bench.tuning.subsets import time_windows


def gap_folds(observed: Samples, n_vertices: int, seed: int) -> list[Fold]:
    part = time_windows(observed, int(np.clip(len(observed), 10_000, 80_000)))
    most = math.ceil(5000 / len(part)) if len(part) > 1000 else 6
    count = min(math.ceil(4000 / (0.12 * len(part))), most, max(2_500_000 // (len(part) * n_vertices), 1))
    folds = _folds(part, observed, count, seed, share=0.12, outages=30)
    for draw in range(1, 10):
        if few_blackouts(folds):
            folds += _folds(time_windows(observed, 240 * n_vertices), observed, 1, seed + draw, 0.15, 1)
    return folds


def _folds(part: Samples, whole: Samples, count: int, seed: int, share: float, outages: int) -> list[Fold]:
    vertex = np.unique(part.vertex, return_inverse=True)[1]
    masks = _masks(Samples(vertex, _contiguous_time(part, whole), part.value), count, seed, share, outages)
    return [Fold(part[~held], part[held]) for held in masks]


def _contiguous_time(part: Samples, whole: Samples) -> Floats:
    """The times of `part`, with the breaks between its periods, and its windows of `whole`, closed up."""
    if np.ptp(part.time) == 0:
        return part.time
    moments, which = np.unique(part.time, return_inverse=True)
    silence, every = np.diff(moments), np.sort(whole.time)
    cut_out = np.searchsorted(every, moments[1:]) > np.searchsorted(every, moments[:-1], side="right")
    is_break = cut_out | (silence > 200 * typical_gap(part))
    excess = is_break * np.maximum(silence - np.quantile(silence, 0.5, method="lower"), 0.0)
    return (moments - np.append(0.0, np.cumsum(excess)))[which]


@dataclass(frozen=True)
class _Gaps:
    vertex: Ints
    start: Floats
    length: Floats
    outage_share: float
    cadence: float = 0.0


def _masks(samples: Samples, folds: int, seed: int, share: float, outages: int) -> list[Bools]:
    rng = np.random.default_rng(seed)
    order = np.lexsort((samples.value, samples.time, samples.vertex))
    vertex, time = samples.vertex[order], samples.time[order]
    gaps = _find_gaps(vertex, time)
    sample_draw = (rng.permutation(len(vertex)) + 0.5) / len(vertex)
    rng.permutation(vertex.max() + 1)  # Unused, but the later draws follow it.
    scattered = share * max(1 - gaps.outage_share, 0.0)
    masks = []
    for fold in range(folds):
        held = (sample_draw - fold * share) % 1 < scattered
        if gaps.outage_share > 0:
            held |= _moved_outages(gaps, vertex, time, share * gaps.outage_share, outages, rng)
        if held.all() or not held.any():
            held = np.arange(len(vertex)) == np.argsort(sample_draw)[fold % len(vertex)]
        if not held.all():
            masks.append(held[np.argsort(order)])
    return masks


def _find_gaps(vertex: Ints, time: Floats) -> _Gaps:
    """`vertex` and `time` are sorted by vertex, then time."""
    active = np.unique(vertex)
    if np.ptp(time) == 0:
        return _Gaps(vertex[:0], np.empty(0), np.empty(0), 0.0)
    step = grid_step(time) or 0.0
    # Each vertex's distinct times, between one moment before the first of all and one after the last.
    distinct = np.append(True, (np.diff(vertex) != 0) | (np.diff(time) != 0))
    owner, time = np.searchsorted(active, vertex[distinct]), time[distinct]
    count, every = np.bincount(owner), np.arange(len(active))
    start = np.insert(time, np.cumsum(count) - count, time.min() - step)
    gap = np.insert(time, np.cumsum(count), time.max() + step) - start
    owner = np.repeat(every, count + 1)
    ranked, first = gap[np.lexsort((gap, owner))], np.cumsum(count + 1) - count - 1
    usual, short = (np.interp(first + share * count, np.arange(len(ranked)), ranked) for share in (0.75, 0.1))
    # Where readings are nearly complete, each gap is its own event. Elsewhere scattered losses run
    # together by chance, and only a gap too long for chance counts as an outage.
    complete = (usual < 1.1 * short) | (usual < 1.5 * step)
    cadence = np.where(complete, usual, step)[owner]
    is_outage = gap > (np.where(complete, 1.5, 4) * usual)[owner]
    length, total = (
        (gap - cadence)[is_outage],
        float(np.maximum(gap - cadence, 0).sum()) or np.inf,
    )
    return _Gaps(
        active[owner[is_outage]],
        (start + cadence / 2)[is_outage],
        length,
        length.sum() / total,
        float(np.median(usual)),
    )


def _moved_outages(
    gaps: _Gaps, vertex: Ints, time: Floats, share: float, fewest: int, rng: np.random.Generator
) -> Bools:
    """Outages that begin together move together, so a blackout of every vertex stays one."""
    held = np.zeros(len(vertex), dtype=bool)
    bounds = np.searchsorted(vertex, np.arange(vertex.max() + 2))
    by_start = np.argsort(gaps.start, kind="stable")
    events = np.split(by_start, np.flatnonzero(np.diff(gaps.start[by_start])) + 1)
    wanted = share * len(vertex)
    # A few rounds at most: rare outages are reused, but never pile up into something they are not.
    for event in np.concatenate([rng.permutation(len(events)) for _ in range(20)]):
        longest = gaps.cadence * max(share * len(vertex) / len(events[event]) / fewest, 6)
        length = np.minimum(gaps.length[events[event]], longest)
        start = time[rng.integers(len(time))] - rng.uniform() * length.max()
        for owner, duration in zip(gaps.vertex[events[event]], length, strict=True):
            low, high = bounds[owner : owner + 2]
            left, right = low + np.searchsorted(time[low:high], [start, start + duration])
            right = min(right, left + (high - low) // 2)
            wanted -= np.count_nonzero(~held[left:right])
            held[left:right] = True
        if wanted <= 0:
            break
    return held
