"""Try the methods that the budget allows on held-out samples, and blend them."""

from __future__ import annotations

import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bench.errors import (
    ConvergenceError,
    UnsupportedError,
    require_flag,
    require_number,
)
from bench.graphs import Adjacency
from bench.imputer import Imputer
from bench.methods import archive
from bench.methods.auto.blend import Blend, blended_variance, fit_blend
from bench.methods.auto.comparison import Comparison, answer, compare, gap_numbers
from bench.methods.auto.members import ANCHOR, affordable, member_from_state, member_state
from bench.methods.base import CheckedImputer
from bench.methods.kernel.learned.method import KRRLearned
from bench.methods.kernel.learned.network import Network
from bench.samples import Bools, Floats, Ints, Samples, typical_gap
from bench.tuning.folds import Fold, Validation, error_units, make_folds

#: With fewer samples than this a comparison would be chance, and straight lines are the only safe fill.
_FEWEST_COMPARED = 10
#: In this range of sizes, the samples that were held out are worth a second tuning, and it is cheap.
_RETUNED = range(200, 50_000)
#: More sampling gaps than this beyond the observed times is a forecast, which no held-out gap is like.
_FORECAST = 3
#: The error that is announced must hold in the real gaps, so long outages are hardly shortened.
_FEWEST_OUTAGES = 2
#: The settings that a benchmark gives a method that trains.
_TRAINING = ("trainer", "callbacks", "log_metrics", "cache_dir")


class Auto(CheckedImputer):
    """A blend of the methods that suit the data, with calibrated error bars.

    `tune` hides some samples in gaps like the real ones, and tunes each member on the rest: `krr_learned`
    always, and `linear`, `gtrss`, `krr_ggsp`, `lrtc` and `gatenet` as the data and the budget allow. The
    estimate is sum_m w_m f_m, with the weights w >= 0, summing to 1, that did best on the hidden samples.

    minutes: the budget of work, in rough CPU minutes. It is spent by size and never by the clock, so a seed
        repeats. `krr_learned` runs whatever it costs. Under 2, no network is trained and torch is not loaded.
    denoise: leave out the members that would hand a known reading back unchanged.

    >>> table = np.sin(np.arange(50.0)[:, None] / 4 + [0.0, 0.5])
    >>> table[20:24, 0] = np.nan
    >>> model = Auto().fit(Samples.from_grid(table), None)
    >>> bool(abs(model.predict([0], [22.0])[0] - np.sin(22 / 4)) < 0.05)
    True
    >>> round(sum(model.details()["weights"].values()), 2)
    1.0
    """

    provides_std = True
    trains = True
    #: Set by `tune`, if there were enough samples to hold some out.
    validation: Validation | None = None
    _last: tuple[Ints, Floats, Floats] | None

    def __init__(self, minutes: float = 10.0, denoise: bool = False) -> None:
        require_number("minutes", minutes)
        require_flag("denoise", denoise)
        self._minutes, self.denoise, self._tuned = minutes, denoise, False
        self._members: dict[str, Imputer] = {}
        self._details: dict[str, Any] = {}
        #: The JSON values that were given to `save`.
        self.extra: dict[str, Any] = {}

    def details(self) -> dict[str, Any]:
        return dict(self._details)

    def training_curve(self) -> list[dict[str, float]]:
        return [point for member in self._members.values() for point in member.training_curve()]

    def summary(self) -> str:
        """What it chose, with each method's error on the held-out samples, as a table for a terminal."""
        if not (count := self._details.get("held_out")):
            return "Too few readings to compare methods: straight lines are used."
        lines = [
            f"Expected error in the data's units, on {count:,} readings hidden in gaps like yours:",
            f"  {'method':<16}{'MAE':>11}{'RMSE':>11}{'weight':>9}",
        ]
        for name, errors in self._details["validation"].items():
            weight = f"{self._details['weights'].get(name, 0):>9.0%}" if name != "auto" else "  <- the blend"
            lines.append(f"  {name:<16}{errors['mae']:>11.4g}{errors['rmse']:>11.4g}{weight}")
        return "\n".join(
            [*lines, *(f"  {name:<16} not used: {why}" for name, why in self._details["skipped"].items())]
        )

    def noise_variance(self, vertex: ArrayLike, time: ArrayLike) -> Floats:
        return self._moments(*self._queries(vertex, time))[2].copy()

    def save(self, path: str | os.PathLike[str], extra: dict[str, Any] | None = None) -> None:
        """Write the fitted model as plain arrays, with its samples, and `extra` JSON values of your own."""
        self._queries([], [])
        content = {
            "settings": {"minutes": self._minutes, "denoise": self.denoise},
            "members": {name: member_state(name, member) for name, member in self._members.items()},
            "blend": vars(self._blend),
            "unit": self._unit,
            "details": self._details,
            "extra": self.extra if extra is None else extra,
        }
        archive.write(
            path,
            "auto",
            content | archive.fit_state(self._observed, self._adjacency, self.metadata, self.seed),
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved model, ready to predict. A later `fit` keeps what it learned, and `tune` replaces that."""
        with archive.read(path, "auto", lambda _: {"kind": ANCHOR}) as saved:
            method = cls(**saved["settings"])
            observed, adjacency, method.metadata, method.seed = archive.from_fit_state(saved)
            network = Network(adjacency, method.metadata)
            method._members = {
                name: member_from_state(name, state, network) for name, state in saved["members"].items()
            }
            method._blend, method._unit, method._details = (
                Blend(**saved["blend"]),
                saved["unit"],
                saved["details"],
            )
            method.extra, method._tuned = saved["extra"], True
            return method.fit(observed, adjacency)

    def split(self, train: Samples, n_vertices: int) -> Fold:
        """The fold that `tune` compares on. A graph drawn from the readings must use its kept ones alone."""
        ordered, share = train.sorted(), 0.2 if len(train) < 5000 else 0.1 if len(train) < 100_000 else 0.05
        return make_folds(
            ordered, ordered, n_vertices, self.seed, most=1, share=share, outages=_FEWEST_OUTAGES
        )[0]

    def _tune(self, train: Samples, adjacency: Adjacency) -> None:
        self._choose(train.sorted(), adjacency)
        self._tuned = True

    def _choose(self, train: Samples, adjacency: Adjacency) -> None:
        n, n_variables = adjacency.shape[0], int(self.metadata.variables(1).max()) + 1
        self._unit, self._gap, self.validation = (
            error_units(train, self.metadata, n),
            typical_gap(train),
            None,
        )
        makers = affordable(train, n, self.metadata, self._minutes, self.denoise)
        if len(train) < _FEWEST_COMPARED:
            name = next(iter(makers))
            self._members = {name: self._prepared(makers[name]()).tune(train, adjacency)}
            self._blend = Blend(np.ones((n_variables + 2, 1)), np.ones(n_variables + 2))
            self._details = {"weights": {name: 1.0}}
            return
        split = self.split(train, n)
        found = compare(makers, self._prepared, split, adjacency, self.metadata)
        self._weigh(found, split, n_variables)
        if len(train) in _RETUNED and isinstance(anchor := self._members.get(ANCHOR), KRRLearned):
            anchor.retune(train, adjacency)

    def _weigh(self, found: Comparison, split: Fold, n_variables: int) -> None:
        members, answers, held = found.members, found.answers, found.held
        row = self._rows(split.kept, held.vertex, None)
        errors, unit = answers[0] - held.value[:, None], self._unit[held.vertex, None]
        names = list(members)
        anchor = (
            names.index(ANCHOR) if ANCHOR in members else int(np.argmin(np.abs(errors / unit).mean(axis=0)))
        )
        variances = (answers[1] + answers[2]) / unit**2
        variances[:, anchor] = np.nan_to_num(variances[:, anchor], nan=1.0)
        blend = fit_blend(
            errors / unit,
            variances,
            row,
            np.where(row < n_variables, gap_numbers(held, self._gap), held.vertex),
            held.time,
            n_variables,
            anchor,
        )
        self.validation = Validation(split.kept, held, (errors * blend.weights[row]).sum(axis=1))
        # The anchor comes first, and members with no weight anywhere are never fitted again.
        used = [anchor, *(i for i in np.flatnonzero(blend.weights.any(axis=0)).tolist() if i != anchor)]
        self._members, self._blend = (
            {names[i]: members[names[i]] for i in used},
            Blend(blend.weights[:, used], blend.factor),
        )
        # A silent vertex's errors would swamp those in gaps, which are what most tables have.
        shown = row < n_variables if (row < n_variables).any() else np.ones(len(row), dtype=bool)
        scored = zip([*names, "auto"], [*errors[shown].T, self.validation.error[shown]], strict=True)
        self._details = {
            "weights": {names[i]: round(float(blend.weights[row[shown], i].mean()), 3) for i in used},
            "held_out": int(shown.sum()),
            "validation": {
                name: {"mae": float(np.abs(e).mean()), "rmse": float(np.sqrt(np.mean(e**2)))}
                for name, e in scored
            },
            "skipped": found.skipped,
            "reused_seconds": sum(one.details().get("reused_seconds", 0.0) for one in members.values()),
        }

    def _prepared(self, member: Imputer) -> Imputer:
        member.seed, member.metadata = self.seed, self.metadata
        for name in _TRAINING if getattr(member, "trains", False) else ():
            if name in vars(self):
                setattr(member, name, getattr(self, name))
        return member

    def _fit(self, observed: Samples, adjacency: Adjacency) -> None:
        self._observed, self._adjacency, self._last = observed.sorted(), adjacency, None
        if not self._tuned:
            self._choose(self._observed, adjacency)
        self._unfit: Bools = np.zeros(len(self._members), dtype=bool)
        for i, member in enumerate(self._members.values()):
            try:
                self._prepared(member).fit(self._observed, adjacency)
            except (UnsupportedError, ConvergenceError):
                if i == 0:
                    raise
                self._unfit[i] = (
                    True  # These samples may be too few or too many for it. The anchor stands in.
                )
        self._details["stood_down"] = np.array(list(self._members))[self._unfit].tolist()

    def _rows(self, ordered: Samples, vertex: Ints, time: Floats | None) -> Ints:
        """Each place's row of the blend."""
        variable = self.metadata.variables(len(self._unit))
        if self.metadata.window is not None:
            return variable[vertex]
        heard = np.bincount(ordered.vertex, minlength=len(variable)) > 0
        row = np.where(heard, variable, variable.max() + 1)[vertex]
        if (
            time is not None
            and ((beyond := np.maximum(ordered.time[0] - time, time - ordered.time[-1])) > 0).any()
        ):
            row[beyond > _FORECAST * typical_gap(ordered)] = variable.max() + 2
        return row

    def _weights(self, row: Ints) -> Floats:
        weights = self._blend.weights * ~self._unfit
        weights[:, 0] += 1 - weights.sum(axis=1)
        return weights[row]

    def _mean(self, vertex: Ints, time: Floats) -> Floats:
        weights, mean = self._weights(self._rows(self._observed, vertex, time)), np.zeros(len(vertex))
        for member, weight in zip(self._members.values(), weights.T, strict=True):
            if len(rows := np.flatnonzero(weight > 1e-9)):
                mean[rows] += weight[rows] * member.predict(vertex[rows], time[rows])
        return mean

    def _mean_and_std(self, vertex: Ints, time: Floats) -> tuple[Floats, Floats]:
        mean, variance, _ = self._moments(vertex, time)
        return mean.copy(), np.sqrt(variance)

    def _moments(self, vertex: Ints, time: Floats) -> Floats:
        """(3, Q): the mean, the signal's variance and the noise's."""
        if self._last and np.array_equal(vertex, self._last[0]) and np.array_equal(time, self._last[1]):
            return self._last[2]
        row = self._rows(self._observed, vertex, time)
        weights, answers = self._weights(row), np.full((3, len(vertex), len(self._members)), np.nan)
        for i, member in enumerate(self._members.values()):
            if len(rows := np.flatnonzero((weights[:, i] > 1e-9) | (i == 0))):
                answers[:, rows, i] = answer(member, vertex[rows], time[rows])
        variances = answers[1] + answers[2]
        variances[:, 0] = np.where(np.isnan(variances[:, 0]), self._unit[vertex] ** 2, variances[:, 0])
        total = self._blend.factor[row] * blended_variance(variances, weights, 0)
        noise = total * np.nan_to_num(answers[2, :, 0]) / np.maximum(variances[:, 0], 1e-300)
        moments = np.array(
            [(weights * np.nan_to_num(answers[0])).sum(axis=1), np.maximum(total - noise, 0), noise]
        )
        self._last = vertex, time, moments
        return moments
