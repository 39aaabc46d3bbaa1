"""Whether the end of a row leads on to the start of the next, as times do and sensors do not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bench.samples import Floats
from bench.tables.series.keys import Rows
from bench.tables.series.numbers import Cells

#: With fewer pairs of rows, sensors lead on by chance too often to overrule their headings.
_ENOUGH_PAIRS = 12


@dataclass(frozen=True, eq=False)
class RowEnds:
    """The readings are compared by rank, so that codes for gaps weigh little."""

    #: (rows, columns)
    ranks: Floats
    #: Whether any series has two rows, and how many pairs of them follow each other with none left out.
    has_steps: bool
    n_pairs: int
    #: The mean size of a step to the next column, and to the next row.
    along: float
    down: float
    #: The same from a row's last cell to the next row's first, and to its own first.
    onward: float
    back: float

    @classmethod
    def of(
        cls, rows: Rows, keys: Sequence[int], columns: Sequence[int], longest: float = np.inf
    ) -> "RowEnds":
        """`longest` is the most time that a row may cover."""
        values = Cells(rows.sheet, columns).roughly()
        ranks = pd.Series(values.ravel()).rank().to_numpy().reshape(values.shape)
        before, after, steps = rows.steps(keys)
        next_row = steps < 1.5 * min(np.median(steps) if len(steps) else 0.0, longest)
        before, after = ranks[before[next_row]], ranks[after[next_row]]
        return cls(
            ranks,
            has_steps=len(steps) > 0,
            n_pairs=int(np.sum(~np.isnan(after[:, 0] - before[:, -1]))),
            along=_mean_size(np.diff(ranks, axis=1)),
            down=_mean_size(after - before),
            onward=_mean_size(after[:, 0] - before[:, -1]),
            back=_mean_size(ranks[:, 0] - ranks[:, -1]),
        )

    def verdict(self, headings: str) -> bool | None:
        """For columns whose `Run.headings` may be times. None if the readings do not tell."""
        if not self.has_steps:
            return None if headings == "bare" else False
        if self.onward < 0.7 * self.back and self.onward < 2.5 * self.along and self.along < self.down:
            return True
        if headings == "other" or self.onward > 2.5 * self.along or np.isnan(self.down):
            return False
        # A daily or yearly cycle is a smooth, closed curve.
        profile = pd.DataFrame(self.ranks).mean().to_numpy()
        if _mean_size(profile - np.roll(profile, 1)) < 0.7 * _mean_size(profile - np.nanmean(profile)):
            return True if self.onward < 1.5 * self.back else None
        return False if self.along > 1.5 * self.down else None

    @property
    def surely_lead_on(self) -> bool:
        """Whatever the headings say. Columns that only rise, as in a made-up table, show nothing."""
        steps = np.diff(self.ranks, axis=1)
        wanders = min(np.mean(steps > 0), np.mean(steps < 0)) > 0.1
        close = self.onward < min(0.6 * self.back, 2 * self.along) and self.along < 0.6 * self.down
        return bool(self.n_pairs >= _ENOUGH_PAIRS and wanders and close)


def _mean_size(differences: Floats) -> float:
    known = differences[~np.isnan(differences)]
    return float(np.abs(known).mean()) if len(known) else np.nan
