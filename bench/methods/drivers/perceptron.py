"""A perceptron with one hidden layer, in NumPy. It trains in a fraction of a second, and is plain arrays."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator

from bench.arrays import group_means
from bench.metadata import SQUARED
from bench.samples import Floats, Ints

_WIDTH, _UPDATES, _BATCH_SIZE = 64, 800, 128
_LEARNING_RATE, _WEIGHT_DECAY = 0.01, 0.1
#: Adam's memories of the gradient and of its square.
_MOMENTUM, _SMOOTHING = 0.9, 0.99
#: In standard deviations. Noise on the inputs keeps the function smooth.
_INPUT_NOISE = 0.1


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
        return self._activations(inputs) @ self.output[:-1] + self.output[-1]

    @classmethod
    def fit(
        cls, inputs: Floats, target: Floats, group: Ints, penalty: float, loss: str, rng: Generator
    ) -> Self:
        """By AdamW (Loshchilov and Hutter, 2019), on standard scores.

        `group` numbers the (F,) inputs by their source. After each update, the proximal step of the group
        lasso (Yuan and Lin, 2006) shrinks each group's weights by the `penalty`, so that a source of no use
        drops out.
        """
        weights, gradient, mean, square = np.zeros((4, (len(group) + 2) * _WIDTH + 1), dtype=np.float32)
        model, slopes = (
            cls(one[: -_WIDTH - 1].reshape(-1, _WIDTH), one[-_WIDTH - 1 :]) for one in (weights, gradient)
        )
        model.hidden[:-1] = rng.standard_normal((len(group), _WIDTH)) / math.sqrt(len(group) + 1)
        x, y = inputs.astype(np.float32), target.astype(np.float32)

        for step, rows in enumerate(rng.integers(len(y), size=(_UPDATES, _BATCH_SIZE)), 1):
            noise = _INPUT_NOISE * rng.standard_normal((len(rows), len(group)), dtype=np.float32)
            model._backpropagate(x[rows] + noise, y[rows], loss, slopes)
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SMOOTHING) * (gradient**2 - square)
            unbiased, rate = math.sqrt(1 - _SMOOTHING**step) / (1 - _MOMENTUM**step), _rate(step / _UPDATES)
            weights -= rate * (unbiased * mean / (np.sqrt(square) + 1e-8) + _WEIGHT_DECAY * weights)
            _shrink_groups(model.hidden[:-1], group, rate * penalty)
            if step % 64 == 0:  # What decays to a subnormal number would make all arithmetic slow.
                for part in (weights, mean, square):
                    part[np.abs(part) < 1e-18] = 0
        return model

    def _activations(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)

    def _backpropagate(self, inputs: np.ndarray, target: np.ndarray, loss: str, slopes: "Perceptron") -> None:
        """Write the gradient of the batch's mean loss into `slopes`."""
        active = self._activations(inputs)
        error = active @ self.output[:-1] + self.output[-1] - target
        by_estimate = (error if loss == SQUARED else np.sign(error)) / len(error)
        by_unit = np.outer(by_estimate, self.output[:-1]) * (active > 0)
        slopes.output[:-1], slopes.output[-1] = by_estimate @ active, by_estimate.sum()
        slopes.hidden[:-1], slopes.hidden[-1] = inputs.T @ by_unit, by_unit.sum(axis=0)


def _rate(done: float) -> float:
    """A warm-up, then a cosine decay."""
    return _LEARNING_RATE * min(20 * done, 0.5 + 0.5 * math.cos(math.pi * done))


def _shrink_groups(weights: np.ndarray, group: Ints, amount: float) -> None:
    size = np.sqrt(group_means(group, np.einsum("ij,ij->i", weights, weights), len(group)))
    weights *= np.maximum(1 - amount / (size + 1e-9), 0).astype(np.float32)[group, None]
