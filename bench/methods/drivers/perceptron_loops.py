"""The compiled training loop of `perceptron.py`. All its arrays of numbers are in single precision."""

import math

import numpy as np

from bench.compiled import compiled, jitable
from bench.samples import Floats, Ints

_LEARNING_RATE, _WEIGHT_DECAY = 0.01, 0.1
#: Adam's memories of the gradient and of its square.
_MOMENTUM, _SMOOTHING = 0.9, 0.99
#: What decays to a subnormal number would make all arithmetic slow.
_NEGLIGIBLE = 1e-18


@compiled(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def train(
    weights: Floats,
    inputs: Floats,
    target: Floats,
    batches: Ints,
    noise: Floats,
    noise_starts: Ints,
    group: Ints,
    penalty: float,
    squared: bool,
) -> None:
    """Change the weights in place, once for each of the (updates, size) batches of rows.

    `weights` has a row for each input, and then the hidden biases, the output weights and the output's bias.
    A row's inputs get the stretch of `noise` that begins at its entry of `noise_starts`.
    """
    (updates, size), n_inputs = batches.shape, inputs.shape[1]
    gradient, mean, square = np.zeros_like(weights), np.zeros_like(weights), np.zeros_like(weights)
    batch, wanted = np.ones((size, n_inputs + 1), np.float32), np.empty(size, np.float32)
    for step in range(updates):
        for i in range(size):
            row, start = batches[step, i], np.uint64(noise_starts[step, i])
            wanted[i] = target[row]
            for j in range(np.uint64(n_inputs)):
                batch[i, j] = inputs[row, j] + noise[start + j]
        _backpropagate(weights, batch, wanted, squared, gradient)
        rate = _rate((step + 1) / updates)
        _adam(weights.ravel(), gradient.ravel(), mean.ravel(), square.ravel(), step + 1, rate)
        _shrink_groups(weights, group, rate * penalty)


@jitable
def _backpropagate(weights: Floats, batch: Floats, wanted: Floats, squared: bool, gradient: Floats) -> None:
    """Write the gradient of the batch's mean loss. Its last column is 1, for the biases."""
    units, output, by_output = np.dot(batch, weights[:-2]), weights[-2], gradient[-2]
    zero = np.float32(0)
    gradient[-2:] = zero
    for i in range(len(units)):
        error = weights[-1, 0] - wanted[i]
        for j in range(len(output)):
            error += max(units[i, j], zero) * output[j]
        slope = np.float32((error if squared else np.sign(error)) / len(units))
        gradient[-1, 0] += slope
        for j in range(len(output)):
            by_output[j] += slope * max(units[i, j], zero)
            units[i, j] = slope * output[j] * np.float32(units[i, j] > zero)
    np.dot(batch.T, units, gradient[:-2])


@jitable
def _rate(done: float) -> float:
    """A warm-up, then a cosine decay."""
    return _LEARNING_RATE * min(20 * done, 0.5 + 0.5 * math.cos(math.pi * done))


@jitable
def _adam(weights: Floats, gradient: Floats, mean: Floats, square: Floats, step: int, rate: float) -> None:
    stride = np.float32(rate * math.sqrt(1 - _SMOOTHING**step) / (1 - _MOMENTUM**step))
    kept = np.float32(1 - rate * _WEIGHT_DECAY)
    for j in range(len(weights)):
        mean[j] = _flushed(mean[j] + np.float32(1 - _MOMENTUM) * (gradient[j] - mean[j]))
        square[j] = _flushed(square[j] + np.float32(1 - _SMOOTHING) * (gradient[j] * gradient[j] - square[j]))
        weights[j] = _flushed(kept * weights[j] - stride * mean[j] / (np.sqrt(square[j]) + np.float32(1e-8)))


@jitable
def _flushed(value: np.float32) -> np.float32:
    return value if abs(value) > np.float32(_NEGLIGIBLE) else np.float32(0)


@jitable
def _shrink_groups(weights: Floats, group: Ints, amount: float) -> None:
    squares, count = np.zeros(len(group)), np.zeros(len(group))
    for i in range(len(group)):
        total = np.float32(0)
        for j in range(weights.shape[1]):
            total += weights[i, j] * weights[i, j]
        squares[group[i]] += total
        count[group[i]] += 1
    for i in range(len(group)):
        size = math.sqrt(squares[group[i]] / count[group[i]])
        kept = np.float32(max(1 - amount / (size + 1e-9), 0.0))
        for j in range(weights.shape[1]):
            weights[i, j] *= kept
