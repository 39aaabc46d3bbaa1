"""Try the methods that the budget allows on held-out samples, and blend them."""

from __future__ import annotations

import os
from dataclasses import asdict
from typing import Any, Self

from bench.errors import require_flag, require_number
from bench.metadata import check_loss
from bench.methods import archive
from bench.methods.auto.blend import Blend
from bench.methods.auto.comparison import Makers
from bench.methods.auto.ensemble import Ensemble
from bench.methods.auto.members import (
    ANCHOR,
    SPARES,
    affordable,
    member_from_state,
    member_state,
    stage_examples,
)
from bench.methods.auto.second_stage import SecondStage
from bench.methods.auto.selection import Selection
from bench.network import Network
from bench.samples import Samples
from bench.tuning.error_curve import ErrorCurve


class Auto(Ensemble):
    """A blend of the methods that suit the data, with calibrated error bars.

    `tune` hides some samples in gaps like the real ones, and tunes each member on the rest: `krr_learned`
    always, and `linear`, `regression`, `drivers`, `krr_ggsp`, `lrtc` and `gatenet` as the data and
    the budget allow. The estimate is sum_m w_m f_m, with the weights w >= 0, summing to 1, that did best on
    the hidden samples. Boosted trees then learn what that gets wrong, and are kept if they help there. Last,
    the members with any weight learn again, if much was hidden. A `fit` on another period tests the weights
    there, and takes others if they are clearly better.

    minutes: the budget of work, in rough CPU minutes. It is spent by size and never by the clock, so a seed
        repeats. `krr_learned` runs whatever it costs. Under 2, no network is trained and torch is not loaded.
    denoise: leave out the members that would hand a known reading back unchanged.
    loss: the error that counts. "squared_error" gives the mean, and "absolute_error" the median. None takes
        that of the `metadata`; if they name none, both errors count, which gives a typical value.

    >>> import numpy as np
    >>> table = np.sin(np.arange(50.0)[:, None] / 4 + [0.0, 0.5])
    >>> table[20:24, 0] = np.nan
    >>> model = Auto().fit(Samples.from_grid(table), None)
    >>> bool(abs(model.predict([0], [22.0])[0] - np.sin(22 / 4)) < 0.05)
    True
    >>> round(sum(model.details()["weights"].values()), 2)
    1.0
    """

    trains = True
    _anchor, _spares = ANCHOR, SPARES

    def __init__(self, minutes: float = 10.0, denoise: bool = False, loss: str | None = None) -> None:
        require_number("minutes", minutes)
        require_flag("denoise", denoise)
        check_loss(loss)
        super().__init__(minutes, loss)
        self.denoise = denoise
        #: The JSON values that were given to `save`.
        self.extra: dict[str, Any] = {}

    def save(self, path: str | os.PathLike[str], extra: dict[str, Any] | None = None) -> None:
        """Write the fitted model as plain arrays, with its samples, and `extra` JSON values of your own."""
        self._queries([], [])
        content = {
            "settings": {"minutes": self._minutes, "denoise": self.denoise, "loss": self._loss},
            "members": {name: member_state(name, member) for name, member in self._chosen.members.items()},
            "blend": vars(self._chosen.blend),
            "second_stage": self._chosen.stage and asdict(self._chosen.stage),
            "unit": self._chosen.unit,
            "tuning_times": self._tuning_times,
            "error_curve": self._chosen.error_curve and vars(self._chosen.error_curve),
            "details": self._chosen.details,
            "extra": self.extra if extra is None else extra,
        }
        fitted = archive.fit_state(self._mixture.observed, self.graph, self.metadata, self.seed)
        archive.write(path, "auto", content | fitted)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved model, ready to predict. A later `fit` keeps what it learned, and `tune` replaces that."""
        with archive.read(path, "auto") as saved:
            method = cls(**saved["settings"])
            observed, adjacency, method.metadata, method.seed = archive.from_fit_state(saved)
            network = method._network_of(adjacency)
            method._chosen = Selection(
                {name: member_from_state(name, state, network) for name, state in saved["members"].items()},
                Blend(**saved["blend"]),
                saved["unit"],
                saved["details"],
                saved["second_stage"] and SecondStage.from_state(saved["second_stage"]),
                saved["error_curve"] and ErrorCurve(**saved["error_curve"]),
            )
            method._tuning_times, method.extra, method._tuned = saved["tuning_times"], saved["extra"], True
            return method.fit(observed, adjacency)

    def _makers(self, train: Samples, network: Network, n_folds: int) -> Makers:
        return affordable(train, network, self._minutes, self.denoise, n_folds)

    def _stage_examples(self, train: Samples, network: Network, weights: dict[str, float]) -> int:
        # Where `drivers` has a large share, its own trees have learned what those of a second stage would.
        return 0 if weights.get("drivers", 0) > 0.25 else stage_examples(train, network, self._minutes)
