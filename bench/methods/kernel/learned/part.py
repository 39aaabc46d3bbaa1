"""One part of the graph, or all of a small one, conditioned on samples and with calibrated variances.

A gap, a vertex that is silent throughout and a forecast go wrong in different ways. So each kind of place has
its own factor on the variance, found when it is first needed by hiding observed samples in the same way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from bench.metadata import SQUARED
from bench.methods.kernel.learned.posterior import Member, MemberPosterior, held_out_errors, mean_prediction
from bench.methods.kernel.learned.standardiser import Standardiser
from bench.methods.kernel.learned.training import Learned
from bench.methods.migrations import kernel_folds
from bench.nearest import lies_among
from bench.network import Network
from bench.parallel import cached_property
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Samples, typical_gap
from bench.tuning.calibration import Errors, calibrate
from bench.tuning.folds import gap_folds
from bench.tuning.holdout import Fold
from bench.tuning.subsets import time_windows
from bench.tuning.windows import learns_in_fit

#: Sampling gaps beyond the observed times up to which a place is as in any gap, and a forecast is near.
_EDGE, _NEAR = 3, 24
#: The shares of the observed samples from which the rest is forecast, forward and backward, to calibrate.
_ORIGINS = (0.5, 0.65, 0.8, 0.9)
#: Samples per vertex that a calibration is conditioned on; more would only slow it.
_CONTEXT = 60
#: A factor from fewer errors than this would be chance.
_FEWEST_ERRORS = 10
#: What draws the folds for the factor in gaps, by `Learned.recalibration`.
_GAP_FOLDS = {"current": gap_folds, "format 2": kernel_folds.gap_folds}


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
        self._has_samples = np.bincount(observed.vertex, minlength=network.n) > 0
        self._factors: dict[Place, float] = {}

    def prediction(self, vertex: Ints, time: Floats, with_variance: bool) -> Prediction:
        root = self._part.learned.members[0].standardiser.root
        needs_mean = self._network.metadata.loss == SQUARED and bool(root.shift[vertex].any())
        prediction = mean_prediction(self.posteriors, vertex, time, with_variance or needs_mean)
        if not (with_variance or needs_mean):
            return prediction
        kinds, which = np.unique(self._kinds(vertex, time), return_inverse=True)
        prediction = prediction.widened(np.array([self._factor(Place(kind)) for kind in kinds])[which])
        return root.means(vertex, prediction) if needs_mean else prediction

    @cached_property
    def _members(self) -> list[Member]:
        return [
            replace(
                one, standardiser=one.standardiser.extended(self._observed, self._part.train, self._network)
            )
            for one in self._part.learned.members
        ]

    @cached_property
    def posteriors(self) -> list[MemberPosterior]:
        single = self._part.learned.single_precision
        return [MemberPosterior.given(one, self._observed, single_precision=single) for one in self._members]

    @cached_property
    def _learned_from_these(self) -> bool:
        observed, train = self._observed, self._part.train
        # Only the same span is searched, as a short window is fitted hundreds of times.
        first = np.searchsorted(train.time, observed.time.min(initial=np.inf))
        last = np.searchsorted(train.time, observed.time.max(initial=-np.inf), side="right")
        some = observed[:: max(len(observed) // 2000, 1)]
        return bool(lies_among(some, train[first:last]).mean() > 0.5)

    @property
    def _recalibrates(self) -> bool:
        """A lone window is too short to calibrate on, and what was held out in training had its shape."""
        enough = learns_in_fit(self._network.metadata) and len(self._observed) > _FEWEST_ERRORS
        return enough and self._part.learned.recalibration is not None

    def _kinds(self, vertex: Ints, time: Floats) -> Ints:
        if not self._recalibrates:
            return np.full(len(vertex), Place.GAP)
        beyond = self._beyond(self._observed, time)
        kind = np.where(self._members[0].standardiser.scaling.known, Place.SILENT, Place.UNSEEN)[vertex]
        kind[self._has_samples[vertex]] = Place.GAP
        return np.select([beyond > _NEAR, beyond > _EDGE], [Place.FAR_FORECAST, Place.NEAR_FORECAST], kind)

    def _beyond(self, ordered: Samples, time: Floats) -> Floats:
        return np.maximum(ordered.time[0] - time, time - ordered.time[-1]) / self._gap

    @cached_property
    def _gap(self) -> float:
        return typical_gap(self._observed)

    def _factor(self, kind: Place) -> float:
        if kind not in self._factors:
            self._factors[kind] = self._calibrated(kind)
        return self._factors[kind]

    def _calibrated(self, kind: Place) -> float:
        learned = self._part.learned.variance_factor
        holds = self._learned_from_these and not math.isnan(learned)
        found = math.nan
        if kind != Place.GAP or (self._recalibrates and not holds):
            trials = (trial for trial in self._trials(kind) if len(trial[1].kept) and len(trial[1].held))
            found = calibrate(_errors, trials, fewest=_FEWEST_ERRORS, default=math.nan)
        if math.isnan(found):
            if kind == Place.GAP:
                return 1.0 if math.isnan(learned) else learned
            return self._factor(Place.NEAR_FORECAST if kind == Place.FAR_FORECAST else Place.GAP)
        # A series holds few independent forecasts, so the factor of the gaps counts as much as theirs.
        return math.sqrt(found * self._factor(Place.GAP)) if kind >= Place.NEAR_FORECAST else found

    def _trials(self, kind: Place) -> Iterator[tuple[list[Member], Fold]]:
        observed, train, n = self._observed, self._part.train, self._network.n
        if kind == Place.GAP:
            folds = _GAP_FOLDS[str(self._part.learned.recalibration)](observed, n, self._seed)
            yield from ((self._members, fold) for fold in folds)
        elif kind in (Place.SILENT, Place.UNSEEN):
            some, sensor = time_windows(observed, 4 * _CONTEXT * n), self._network.metadata.sensors(n)
            eligible = self._has_samples & (
                self._part.learned.members[0].standardiser.scaling.known | (kind == Place.UNSEEN)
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
            new = Standardiser.fit(train, self._network, old.root, old.profiles)
            if not self._learned_from_these and len(observed):
                new = new.extended(observed, train, self._network)
            members.append(replace(member, standardiser=new))
        return members


def _errors(trial: tuple[list[Member], Fold]) -> Errors:
    members, fold = trial
    posteriors = [MemberPosterior.given(one, fold.kept, single_precision=True) for one in members]
    return held_out_errors(posteriors, fold.held)
