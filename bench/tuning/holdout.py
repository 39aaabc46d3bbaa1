"""The one hold-out: observed samples that are hidden in gaps like the real ones, to tune and calibrate on.

Each series is tested in proportion to what it misses, but always keeps most of its readings. Lost readings
are imitated by single samples, outages by copies of the real ones, and silent vertices by whole series.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bench.arrays import group_means, ranks_in_groups, vertex_moments
from bench.samples import Bools, Floats, Ints, Places, Samples
from bench.tuning.gaps import Gaps, describe_gaps
from bench.tuning.outage_copies import OutageCopier

#: The most that one fold takes of a series. A method may then hold out as much again, and still keep half.
_MOST_OF_A_SERIES = 0.25
#: A series with fewer samples is too short to share between the two sides of a fold.
_FEWEST_TO_SHARE = 3
#: A further fold is worth its cost only if this share of its samples were in no earlier one.
_LEAST_NEW = 0.25
#: If the series with most of the gaps give less than their share by over this factor, so do the others. Or
#: their few gaps would be copied until the tested series had lost their neighbours.
_MOST_UNEVEN = 2.0
#: A series that can give fewer samples than this is hardly tested. It has no say in that, and its few
#: errors count no more than another's.
_ENOUGH_TO_TEST = 10


@dataclass(frozen=True)
class Plan:
    """How much to hold out."""

    #: Of all samples, in one fold. It is less where a few series have all the gaps, unless others stand in.
    share: float = 0.15
    #: Folds are added, up to this many, until they hold enough samples and enough separate gaps.
    most_folds: int = 1
    enough_errors: int = 0
    enough_gaps: int = 0
    #: Long outages are shortened until about this many fit in a fold, or a few would decide every choice.
    fewest_outages: int = 30
    #: Whether series without gaps make up the share, in gaps like those of the others. That steadies the
    #: choice of a setting that all series have in common, but says less about the error in the real gaps.
    stand_ins: bool = True
    #: Whether to imitate the vertices that have no samples.
    silence: bool = True


@dataclass(frozen=True)
class Fold:
    kept: Samples
    held: Samples


@dataclass(frozen=True, eq=False)
class HoldOut:
    samples: Samples
    #: For each fold, which samples it holds out. There are none if the samples are too few.
    masks: list[Bools]
    #: (N,) what an error at each vertex counts for in a mean that stands for the real gaps: its share of
    #: those over its share of the samples that a full fold would hold out, and at least 1.
    weight: Floats
    has_dead_sensor: bool

    @property
    def folds(self) -> list[Fold]:
        return [Fold(self.samples[~held], self.samples[held]) for held in self.masks]


def hold_out(
    samples: Samples,
    n_vertices: int,
    seed: int,
    plan: Plan,
    *,
    whole: Samples | None = None,
    asked: Places | None = None,
) -> HoldOut:
    """The folds do not depend on the order of the samples, nor on how the vertices are numbered.

    `whole` and `asked` are as for `describe_gaps`.

    >>> table = np.zeros((40, 3))
    >>> table[10:20, 1] = np.nan
    >>> held = hold_out(Samples.from_grid(table), 3, 0, Plan(stand_ins=False, fewest_outages=1)).folds[0].held
    >>> set(held.vertex.tolist()), len(held)
    ({1}, 7)
    """
    # The draws are made for the vertices with samples, in an order that their numbers have no say in.
    by_content = content_order(samples, n_vertices)
    number, n_active = np.argsort(by_content), int(np.count_nonzero(np.bincount(samples.vertex)))
    order = np.lexsort((samples.value, *np.atleast_2d(samples.time.T), number[samples.vertex]))
    ordered = Samples(number[samples.vertex[order]], samples.time[order], samples.value[order])
    n_described = n_vertices if plan.silence else n_active
    if asked is not None:
        described = number[asked[0]] < n_described
        asked = number[asked[0][described]], asked[1][described]
    gaps = describe_gaps(ordered, n_described, whole=whole, asked=asked)
    quota = _Quota.of(gaps, np.bincount(ordered.vertex), plan)

    masks, sizes = [], np.empty(0)
    for held in _draw(ordered, gaps, quota, plan, np.random.default_rng(seed)):
        masks.append(np.empty_like(held))
        masks[-1][order] = held
        follows = np.append(False, held[:-1] & (np.diff(ordered.vertex) == 0))
        gap = np.cumsum(~follows[held]) - 1
        sizes = np.append(sizes, np.bincount(gap, quota.weight[ordered.vertex[held]]))
        # Kish's effective number: one long gap among many short ones still decides the mean error.
        n_gaps = sizes.sum() ** 2 / (sizes @ sizes)
        if sum(map(np.sum, masks)) >= plan.enough_errors and n_gaps >= plan.enough_gaps:
            break
    weight = np.ones(n_vertices)
    weight[by_content[:n_active]] = quota.weight
    return HoldOut(samples, masks, weight, gaps.has_dead_sensor)


def content_order(samples: Samples, n_vertices: int) -> Ints:
    """The vertices, in an order that follows from their samples alone. Those with none come last.

    Their times decide. Values only break ties, and their units play no part unless all else is equal.
    """
    vertex, moment = samples.vertex, np.unique(samples.time, axis=0, return_inverse=True)[1].ravel()
    scrambled = moment * 40_503 % 65_521
    count, mean, variance = vertex_moments(vertex, samples.value, n_vertices)
    score = (samples.value - mean[vertex]) / np.sqrt(np.where(variance > 0, variance, 1.0))[vertex]
    shape = group_means(vertex, score * scrambled / 65_521, n_vertices).round(6)
    return np.lexsort((variance, mean, shape, np.bincount(vertex, scrambled, n_vertices), -count))


@dataclass(frozen=True, eq=False)
class _Quota:
    """The samples that a fold takes from each vertex that has any."""

    most: Ints
    alone: Floats
    in_outages: Floats
    weight: Floats
    #: The samples, in all, that other series give to copies of the outages.
    in_stand_in_outages: float
    #: How many series are hidden whole, and which of them may be.
    n_silenced: int
    may_be_silenced: Bools

    @classmethod
    def of(cls, gaps: Gaps, count: Ints, plan: Plan) -> "_Quota":
        n, budget = len(count), plan.share * count.sum()
        most = np.maximum(np.floor(_MOST_OF_A_SERIES * count).astype(np.int64), count >= _FEWEST_TO_SHARE)
        silent = gaps.silent if 2 * count[most > 0].sum() >= count.sum() else 1.0  # Too short to share.
        n_silenced = min(max(round(plan.share * silent * n), int(silent > 0.5)), n - 1)
        scattered, in_outages = gaps.scattered[:n], gaps.in_outages[:n]
        if not (n_silenced or scattered.any() or in_outages.any()):  # A lone series beside silent ones.
            scattered = count / count.sum()
        due = budget * (scattered + in_outages)
        weight = np.maximum(due / np.maximum(most, 1), 1.0)
        testable = most >= _ENOUGH_TO_TEST
        cut = np.exp(np.average(np.log(weight) * testable, weights=due + 1e-300))
        if not plan.stand_ins and cut > _MOST_UNEVEN:
            weight = np.maximum(weight, cut)
        granted = budget * (most > 0) / weight
        weight = np.minimum(weight, weight[testable].max(initial=1.0))
        # A series that holds much of the gaps is needed for their test.
        may_be_silenced = (due <= most) | (np.count_nonzero(due <= most) < n_silenced) | (most == 0)
        quota = cls(most, granted * scattered, granted * in_outages, weight, 0.0, n_silenced, may_be_silenced)
        room = np.maximum(most - quota.alone - quota.in_outages, 0.0)
        spare = min(due.sum() - quota.alone.sum() - quota.in_outages.sum(), room.sum())
        # Series stand in unasked if those with gaps are too short to give any sample.
        if spare < 1e-6 or (not plan.stand_ins and (due * most).any()):
            return quota
        outage_share = in_outages.sum() / (in_outages + scattered).sum()
        alone = quota.alone + (1 - outage_share) * spare * room / room.sum()
        return replace(quota, alone=alone, in_stand_in_outages=outage_share * spare)


def _draw(ordered: Samples, gaps: Gaps, quota: _Quota, plan: Plan, rng: Generator) -> Iterator[Bools]:
    """Masks that overlap as little as they can. The samples are by vertex, then time."""
    vertex, count = ordered.vertex, np.bincount(ordered.vertex)
    # Each sample has a place on a circle, evenly spaced within its series. Each fold takes the next arc.
    rank = ranks_in_groups(vertex, rng.random(len(vertex)))
    place = (rank + rng.random(len(count))[vertex]) / count[vertex]
    arc, silence_order = (quota.alone / count)[vertex], rng.permutation(np.flatnonzero(quota.may_be_silenced))
    copier = OutageCopier(ordered, gaps, quota.most, plan.fewest_outages) if len(gaps.outages.start) else None
    used = np.zeros(len(vertex), dtype=bool)
    for fold in range(plan.most_folds):
        held = np.zeros(len(vertex), dtype=bool)
        if copier is not None:
            held = copier.draw(quota.in_outages, quota.in_stand_in_outages, used, rng)
        turn = (place - fold * arc) % 1
        alone = np.flatnonzero((turn < arc) & ~held)
        room = quota.most - np.bincount(vertex[held], minlength=len(count))
        held[alone[ranks_in_groups(vertex[alone], turn[alone]) < room[vertex[alone]]]] = True
        held |= np.isin(vertex, np.roll(silence_order, -fold * quota.n_silenced)[: quota.n_silenced])
        free = np.flatnonzero((quota.alone + quota.in_outages > 0)[vertex] & ~used)
        if not held.any() and len(free):
            held[rng.choice(free)] = True
        if np.count_nonzero(held & ~used) <= _LEAST_NEW * np.count_nonzero(held):
            return
        used |= held
        yield held
