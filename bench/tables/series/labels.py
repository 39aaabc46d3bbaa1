"""What each series is called: by its file, its keys and its column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bench.samples import Bools
from bench.tables.words import fold

FILE, SENSOR, VARIABLE, COLUMN = "file", "sensor", "variable", "column"


@dataclass(frozen=True, eq=False)
class Labels:
    #: A row of texts for each series, in columns such as "file", "sensor 0", "variable 0" and "column".
    parts: pd.DataFrame
    #: For each text in "file", the name before the words that all the files share were taken off.
    stems: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def varying(self) -> list[str]:
        """The parts in which the series differ."""
        return [part for part in self.parts if self.parts[part].nunique() > 1]

    @cached_property
    def sensor_parts(self) -> list[str]:
        return [part for part in self.parts if part.startswith((FILE, SENSOR))]

    def joined(self, parts: Sequence[str]) -> list[str]:
        rows = zip(*(self.parts[part].tolist() for part in parts), strict=True)
        return [" / ".join(filter(None, row)) for row in rows] if parts else [""] * len(self)

    @cached_property
    def names(self) -> list[str]:
        """The shortest that tell the series apart."""
        return self.joined(self.varying or [part for part in self.parts if self.parts[part].iloc[0]][:1])

    @cached_property
    def full_names(self) -> list[str]:
        """These stay the same whichever other series a table has."""
        return self.joined(list(self.parts))

    @cached_property
    def _folded(self) -> np.ndarray:
        texts = [self.names, *(self.parts[part].tolist() for part in self.parts)]
        return np.array([[fold(text) for text in part] for part in texts], dtype=object)

    def find(self, name: str) -> Bools:
        """The series that have this name, or have it as their sensor, variable or column."""
        return (self._folded == fold(name)).any(axis=0)
