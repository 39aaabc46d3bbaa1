"""A perceptron with one hidden layer. It trains in a fraction of a second, and is plain arrays."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from bench.metadata import SQUARED
from bench.samples import Floats, Ints

_WIDTH, _UPDATES, _BATCH_SIZE = 64, 800, 128
#: In standard deviations. Noise on the inputs keeps the function smooth.
_INPUT_NOISE = 0.1
#: The noise is cut from this many numbers, since to draw it afresh would take longer than the training.
_NOISE_POOL = 2**15


@dataclass(frozen=True, eq=False)
class Perceptron:
    """max(x W + b, 0) . w + c. Each array has its biases as its last row.

    >>> x = np.linspace(-2, 2, 500)[:, None]
    >>> model = Perceptron.fit(x, abs(x[:, 0]), np.array([0]), 0.1, "squared_error", np.random.default_rng(0))
    >>> model.predict(np.array([[-1.0], [1.5]])).round(1).tolist()
    [1.0, 1.5]
    """

    hidden: np.ndarray
    output: np.ndarray

    def predict(self, inputs: Floats) -> Floats:
        """(Q,) from (Q, F) inputs."""
        return np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0) @ self.output[:-1] + self.output[-1]

    @classmethod
    def fit(
        cls, inputs: Floats, target: Floats, group: Ints, penalty: float, loss: str, rng: Generator
    ) -> Self:
        """By AdamW (Loshchilov and Hutter, 2019), on standard scores.

        `group` numbers the (F,) inputs by their source. After each update, the proximal step of the group
        lasso (Yuan and Lin, 2006) shrinks each group's weights by the `penalty`, so that a source of no use
        drops out.
        """
        from bench.methods.drivers.perceptron_loops import train  # Numba takes a while to load.

        weights = np.zeros((len(group) + 3, _WIDTH), dtype=np.float32)
        weights[:-3] = rng.standard_normal((len(group), _WIDTH)) / math.sqrt(len(group) + 1)
        batches, starts = (
            rng.integers(most, size=(_UPDATES, _BATCH_SIZE)) for most in (len(target), _NOISE_POOL)
        )
        noise = _INPUT_NOISE * rng.standard_normal(_NOISE_POOL + len(group), dtype=np.float32)
        x, y = (np.ascontiguousarray(part, np.float32) for part in (inputs, target))
        train(weights, x, y, batches, noise, starts, group, penalty, loss == SQUARED)
        return cls(weights[:-2], np.append(weights[-2], weights[-1, 0]))
