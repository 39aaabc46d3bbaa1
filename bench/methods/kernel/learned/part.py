"""One part of the graph, or all of a small one, conditioned on samples and with calibrated variances.

A gap, a vertex that is silent throughout and a forecast go wrong in different ways. So each kind of place has
its own factor on the variance, found when it is first needed by hiding observed samples in the same way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from bench.methods.kernel.learned.network import Network
from bench.methods.kernel.learned.posterior import Member, MemberPosterior, average
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.methods.kernel.learned.training import Learned
from bench.samples import Bools, Floats, Ints, Samples, typical_gap
from bench.tuning.calibration import variance_factor
from bench.tuning.folds import Fold, calibration_folds, few_blackouts, make_folds, time_windows

#: Sampling gaps beyond the observed times up to which a place is as in any gap, and a forecast is near.
_EDGE, _NEAR = 3, 24
#: The shares of the observed samples from which the rest is forecast, forward and backward, to calibrate.
_ORIGINS = (0.5, 0.65, 0.8, 0.9)
#: Samples per vertex that a calibration is conditioned on; more would only slow it.
_CONTEXT = 60
#: A factor from fewer errors than this would be chance.
_FEWEST_ERRORS = 10
#: Each further draw of blackouts costs a pass of the filter.
_MOST_DRAWS = 10
#: From here on the matrix products are most of the wait, and single precision halves it.
_ROUGH_VERTICES = 32


class Place(IntEnum):
    GAP = 0
    SILENT = 1  # at a vertex with no samples now, which had some to learn from
    UNSEEN = 2  # at one that never had any
    NEAR_FORECAST = 3
    FAR_FORECAST = 4


@dataclass(frozen=True, eq=False)
class Part:
    """What was learned on some `vertices` of the graph, from samples that number them from 0."""

    vertices: Ints
    #: The share of each vertex's estimate that comes from this part.
    share: Floats
    train: Samples
    learned: Learned


class FittedPart:
    def __init__(self, part: Part, network: Network, observed: Samples, seed: int) -> None:
        self._part, self._network, self._observed, self._seed = part, network, observed, seed
        self._heard = np.bincount(observed.vertex, minlength=network.n) > 0
        self._factors: dict[Place, float] = {}

    def moments(self, vertex: Ints, time: Floats, with_variance: bool) -> Floats:
        """(3, Q): the mean, the signal's variance and the noise's."""
        moments = average(self._posteriors, vertex, time, with_variance)
        if with_variance:
            kind = self._kinds(vertex, time)
            for one in np.unique(kind):
                moments[1:, kind == one] *= self._factor(Place(one))
        return moments

    @cached_property
    def _members(self) -> list[Member]:
        return [
            replace(
                one, standardiser=one.standardiser.extended(self._observed, self._part.train, self._network)
            )
            for one in self._part.learned.members
        ]

    @cached_property
    def _posteriors(self) -> list[MemberPosterior]:
        rough = self._network.n >= _ROUGH_VERTICES and not self._part.learned.format_1
        return [MemberPosterior.given(member, self._observed, rough=rough) for member in self._members]

    @cached_property
    def _learned_from_these(self) -> bool:
        now, before = (part.time + 1j * part.vertex for part in (self._observed, self._part.train))
        return bool(np.isin(now[:: max(len(now) // 2000, 1)], before).mean() > 0.5)

    @property
    def _recalibrates(self) -> bool:
        """A lone window is too short to calibrate on, and what was held out in training had its shape."""
        return self._network.metadata.window is None and len(self._observed) > _FEWEST_ERRORS

    def _kinds(self, vertex: Ints, time: Floats) -> Ints:
        if self._part.learned.format_1 or not self._recalibrates:
            return np.full(len(vertex), Place.GAP)
        beyond = self._beyond(self._observed, time)
        kind = np.where(self._members[0].standardiser.known, Place.SILENT, Place.UNSEEN)[vertex]
        kind[self._heard[vertex]] = Place.GAP
        return np.select([beyond > _NEAR, beyond > _EDGE], [Place.FAR_FORECAST, Place.NEAR_FORECAST], kind)

    def _beyond(self, ordered: Samples, time: Floats) -> Floats:
        return np.maximum(ordered.time[0] - time, time - ordered.time[-1]) / self._gap

    @cached_property
    def _gap(self) -> float:
        return typical_gap(self._observed)

    def _factor(self, kind: Place) -> float:
        if kind not in self._factors:
            learned = self._part.learned.amplitude
            if kind == Place.GAP and not (
                self._recalibrates and (math.isnan(learned) or not self._learned_from_these)
            ):
                trials = []
            else:
                trials = [trial for trial in self._trials(kind) if len(trial[1].kept) and len(trial[1].held)]
            if sum(len(fold.held) for _, fold in trials) >= _FEWEST_ERRORS:
                mean, signal, noise = np.hstack(
                    [
                        average(
                            [MemberPosterior.given(one, fold.kept, rough=True) for one in members],
                            fold.held.vertex,
                            fold.held.time,
                            True,
                        )
                        for members, fold in trials
                    ]
                )
                self._factors[kind] = variance_factor(
                    mean - np.hstack([fold.held.value for _, fold in trials]), signal + noise
                )
                if kind >= Place.NEAR_FORECAST:
                    # A series holds few independent forecasts, so the model's variance counts as much.
                    self._factors[kind] = math.sqrt(self._factors[kind] * self._factor(Place.GAP))
            elif kind == Place.GAP:
                self._factors[kind] = 1.0 if math.isnan(learned) else learned
            else:
                self._factors[kind] = self._factor(Place(kind - 1 if kind == Place.FAR_FORECAST else 0))
        return self._factors[kind]

    def _trials(self, kind: Place) -> Iterator[tuple[list[Member], Fold]]:
        observed, train, n = self._observed, self._part.train, self._network.n
        if kind == Place.GAP:
            folds = calibration_folds(observed, n, self._seed, whole_vertices=False)
            for draw in range(1, _MOST_DRAWS):
                if not few_blackouts(folds):
                    break
                some = time_windows(observed, 4 * _CONTEXT * n)
                folds += make_folds(
                    some, observed, n, self._seed + draw, most=1, whole_vertices=False, outages=1
                )
            yield from ((self._members, fold) for fold in folds)
        elif kind in (Place.SILENT, Place.UNSEEN):
            some, sensor = time_windows(observed, 4 * _CONTEXT * n), self._network.metadata.sensors(n)
            eligible = self._heard & (
                self._part.learned.members[0].standardiser.known | (kind == Place.UNSEEN)
            )
            order = np.random.default_rng(self._seed).permutation(np.unique(sensor[eligible]))
            for group in np.array_split(order, 8):
                hidden = np.isin(sensor, group)
                fold = Fold(some[~hidden[some.vertex]], some[(hidden & eligible)[some.vertex]])
                if kind == Place.SILENT:
                    yield self._members, fold
                elif len(fold.held) and not hidden[train.vertex].all():
                    members = self._unaware(~hidden[train.vertex], ~hidden[observed.vertex])
                    yield [member.forgetful() for member in members], fold
        else:
            for share in _ORIGINS:
                for ahead in (1, -1):
                    origin = np.quantile(ahead * observed.time, share, method="lower")
                    later = ahead * observed.time > origin
                    kept, held = observed[~later], observed[later]
                    beyond = self._beyond(kept, held.time)
                    held = held[
                        beyond > _NEAR if kind == Place.FAR_FORECAST else (beyond > _EDGE) & (beyond <= _NEAR)
                    ]
                    earlier = (ahead * train.time <= origin) | (
                        ahead * train.time > (ahead * observed.time).max()
                    )
                    if len(held) and earlier.any():
                        context = kept[-_CONTEXT * n :] if ahead > 0 else kept[: _CONTEXT * n]
                        rows = np.random.default_rng(self._seed).permutation(len(held))[:1000]
                        yield self._unaware(earlier, ~later), Fold(context, held[rows])

    def _unaware(self, in_train: Bools, in_observed: Bools) -> list[Member]:
        """The members with the levels, scales and profiles that these samples alone would have given."""
        train, observed, members = self._part.train[in_train], self._observed[in_observed], []
        for member in self._part.learned.members:
            old = member.standardiser.with_profiles_from(train, self._network)
            new = Standardiser.estimate(train, self._network, old.shift, old.profiles)
            if not self._learned_from_these and len(observed):
                new = new.extended(observed, train, self._network)
            members.append(replace(member, standardiser=new))
        return members
