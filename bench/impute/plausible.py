"""What a table's gaps may hold, in its own units and within its possible values."""

from collections.abc import Iterator

import numpy as np

from bench.impute.evidence import guess_std
from bench.impute.model import FillModel
from bench.impute.possible import Possible
from bench.methods.draws.method import Plausible, calibrated
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints, Places


class PlausibleCells:
    """Of the table's series at some places. Those that are `guessed` have no evidence to go by."""

    def __init__(
        self,
        model: FillModel,
        possible: Possible,
        vertex_of: Ints,
        places: Places,
        guessed: Bools,
        joint: bool,
    ) -> None:
        self._model, self._possible, self._places, self._guessed = model, possible, places, guessed
        self._own = vertex_of[places[0]], places[1] - model.origin
        asked = model.transforms.places(*self._own)
        self._plausible = Plausible(model.method, calibrated(model.method, asked, joint=joint), *asked)

    def centre(self, estimate: str) -> Floats:
        """The mean or the median, which is not yet bounded."""
        return self._in_units(self._plausible.mean() if estimate == "mean" else self._plausible.median())

    def draws(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Each as the method drew it, and then as the nearest possible one."""
        n, guessed = len(self._possible.kind), self._places[0][self._guessed]
        doubt, rng = (
            guess_std(self._possible.samples, guessed, n),
            np.random.default_rng(self._model.method.seed),
        )
        for batch in self._plausible.draws(count):
            for draw in map(self._in_units, batch):
                draw[self._guessed] += (
                    doubt * rng.standard_normal(n)[guessed]
                )  # A guess may be off throughout.
                yield draw, self._possible.nearest(*self._places, draw)

    def _in_units(self, values: Floats) -> Floats:
        restored = self._model.transforms.inverse(*self._own, Prediction.without_variance(values))
        return restored.mean / self._possible.degrees[self._places[0]]
