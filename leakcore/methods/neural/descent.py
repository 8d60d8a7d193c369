"""Gradient descent by Adam's rule (Kingma and Ba, 2015).

Many steps run in one compiled call: a step of these small nets takes less time than Keras needs to start one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.backend import Tensor, load_tensorflow
from leakcore.methods.neural.perceptron import Activation, Perceptron, forward
from leakcore.progress import Progress, silent

Loss: TypeAlias = Callable[..., Tensor]
"""Called with the list of parameters and then one batch of each array. It is compiled once per function and shape."""
Draw: TypeAlias = Callable[[np.random.Generator, int], Sequence[np.ndarray]]
"""Gives this many training samples, as one array for each argument of the loss."""

_MEAN_DECAY, _SQUARE_DECAY, _LEAST_ROOT = 0.9, 0.99, 1e-8
# Enough to hide the cost of a call, and few enough that progress moves and a stop is prompt.
_STEPS_PER_CALL = 100
# Adam's first estimates of the gradient's size are poor, so the rate starts low.
_WARM_UP_SHARE = 0.03


@dataclass(frozen=True)
class Descent:
    steps: int
    batch_size: int = 256
    learning_rate: float = 3e-3
    """The highest rate; it falls to zero by the last step."""


def descend(
    loss: Loss, parameters: Sequence[FloatArray], draw: Draw, plan: Descent, seed: int, progress: Progress = silent
) -> list[FloatArray]:
    """The parameters after descending the loss from these, in single precision."""
    rng, run = np.random.default_rng(seed), _compiled_steps(loss)
    values = [np.asarray(value, np.float32) for value in parameters]
    state = values, [np.zeros_like(value) for value in values], [np.zeros_like(value) for value in values]
    rates = _rates(plan)
    for first in range(0, plan.steps, _STEPS_PER_CALL):
        progress(first / plan.steps, "Training the net")
        part = rates[first : first + _STEPS_PER_CALL]
        samples = draw(rng, len(part) * plan.batch_size)
        batches = [np.asarray(array, np.float32).reshape(len(part), -1, *array.shape[1:]) for array in samples]
        state = run(*state, batches, part)
    return [np.asarray(value) for value in state[0]]


def rows_of(*arrays: np.ndarray) -> Draw:
    """Draw at random from the rows of a fixed training set."""

    def draw(rng: np.random.Generator, count: int) -> list[np.ndarray]:
        rows = rng.integers(len(arrays[0]), size=count)
        return [array[rows] for array in arrays]

    return draw


def train_by_descent(net: Perceptron, draw: Draw, plan: Descent, seed: int, progress: Progress = silent) -> Perceptron:
    """The net with a lower mean squared error on the inputs and targets drawn."""
    return net.with_parameters(descend(_squared_error(net.activation), net.parameters, draw, plan, seed, progress))


@cache
def _squared_error(activation: Activation) -> Loss:
    tf = load_tensorflow()
    return lambda parameters, inputs, targets: tf.reduce_mean((forward(parameters, inputs, activation) - targets) ** 2)


def _rates(plan: Descent) -> FloatArray:
    """The rate of each step, with Adam's correction for moments that start at zero."""
    step = np.arange(1, plan.steps + 1)
    shape = np.minimum(step / (_WARM_UP_SHARE * plan.steps), 1 - (step - 1) / plan.steps)
    correction = np.sqrt(1 - _SQUARE_DECAY**step) / (1 - _MEAN_DECAY**step)
    return (plan.learning_rate * shape * correction).astype(np.float32)


@lru_cache(maxsize=8)
def _compiled_steps(loss: Loss) -> Callable[..., Tensor]:
    tf = load_tensorflow()

    def run(values: Tensor, means: Tensor, squares: Tensor, batches: Tensor, rates: Tensor) -> Tensor:
        def step(index: Tensor, values: Tensor, means: Tensor, squares: Tensor) -> Tensor:
            cost = loss(values, *(batch[index] for batch in batches))
            slopes = [tf.convert_to_tensor(slope) for slope in tf.gradients(cost, values, unconnected_gradients="zero")]
            means = [mean + (1 - _MEAN_DECAY) * (slope - mean) for mean, slope in zip(means, slopes, strict=True)]
            squares = [old + (1 - _SQUARE_DECAY) * (slope**2 - old) for old, slope in zip(squares, slopes, strict=True)]
            values = [
                value - rates[index] * mean / (tf.sqrt(square) + _LEAST_ROOT)
                for value, mean, square in zip(values, means, squares, strict=True)
            ]
            return index + 1, values, means, squares

        return tf.while_loop(lambda index, *_: index < tf.size(rates), step, (0, values, means, squares))[1:]

    return tf.function(run, jit_compile=True, autograph=False)
