"""What `online_learned` has learned, and its filter in the readings' own units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bench.methods.online.learned.filtering import forecast, take
from bench.methods.online.learned.state import Adaptation, Kernel, State
from bench.prediction import Prediction
from bench.samples import Bools, Floats, Ints
from bench.solvers.filter import Steps

#: No reading may be larger, so that its square, and that of its standard score, are finite.
LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False)
class Model:
    kernel: Kernel
    adaptation: Adaptation
    #: (N,) each: a reading is level + scale * score.
    level: Floats
    scale: Floats
    #: (N,) the vertices whose level came from their own samples, and those that were seen to vary.
    has_level: Bools
    has_varied: Bools
    #: How many samples it learned from.
    n_samples: int

    def take(self, state: State, rows: Floats) -> None:
        """Take (M, 3) rows of time, vertex and value into `state`."""
        time, vertex = rows[:, 0].copy(), rows[:, 1].astype(np.int64)
        scores = (rows[:, 2] - self.level[vertex]) / self.scale[vertex]
        take(self.kernel, self.adaptation, state, (vertex, time, scores), *self._no_record)

    def forecast(self, state: State, vertex: Ints, time: Floats) -> Prediction:
        mean, signal_variance, noise_variance = forecast(self.kernel, self.adaptation, state, vertex, time)
        scale = self.scale[vertex]
        return Prediction(
            self.level[vertex] + scale * mean, scale**2 * signal_variance, scale**2 * noise_variance
        )

    def content(self) -> dict[str, Any]:
        """For `bench.methods.archive`."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return fields | {"kernel": self.kernel._asdict(), "adaptation": self.adaptation._asdict()}

    @classmethod
    def from_content(cls, content: dict[str, Any]) -> "Model":
        kernel, adaptation = Kernel(**content["kernel"]), Adaptation(**content["adaptation"])
        k, n = len(kernel.rates), len(content["level"])
        # Compiled code does not check its indices.
        if [part.shape for part in kernel] != [(k,), (k,), (k,), (k * n, k * n), (n,), (n,), (n, n), (n,)]:
            raise ValueError("its kernel's arrays do not fit together")
        return replace(cls(**content), kernel=kernel, adaptation=adaptation)

    @cached_property
    def _no_record(self) -> tuple[Steps, Floats]:
        return Steps.blank(np.zeros(0, dtype=np.int64), 0, 0), np.zeros((0, 3))
