"""Levenberg-Marquardt for a net with one tanh layer.

The Jacobian has a row for every output of every sample, and is never formed. Its normal equations factor into a part
that depends on the samples and a part that depends on the output weights, and the output layer is eliminated from
them. The step is the textbook one, for about the work of a net with a single output.
"""

from collections.abc import Callable

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.backend import Tensor, load_tensorflow
from leakcore.methods.neural.perceptron import Perceptron
from leakcore.progress import Progress, silent

# A step solves one equation per weight of the hidden layer: about a second for this many, and growing with the cube.
MOST_HIDDEN_WEIGHTS = 3200
# The customary schedule, and the customary number of steps without gain on the validation share.
_FIRST_DAMPING, _DAMPING_FACTOR, _MOST_DAMPING = 1e-3, 10.0, 1e10
_PATIENCE = 6


def suits_marquardt(inputs: int, hidden: int) -> bool:
    return (inputs + 1) * hidden <= MOST_HIDDEN_WEIGHTS


def train_by_marquardt(
    net: Perceptron,
    training: tuple[FloatArray, FloatArray],
    validation: tuple[FloatArray, FloatArray],
    steps: int,
    goal: float = 0.0,
    progress: Progress = silent,
) -> Perceptron:
    """The net that did best on the validation inputs and targets. It stops early at a mean squared error of `goal`."""
    best, least_error, waited = net, squared_error(net, *validation), 0
    cost, damping = squared_error(net, *training), _FIRST_DAMPING
    for step in range(steps):
        if least_error <= goal or waited == _PATIENCE:
            break
        progress(step / steps, "Training by Levenberg-Marquardt")
        stepped = damped_step(net, *training)
        while not (trial_cost := squared_error(trial := stepped(damping), *training)) < cost:
            if (damping := damping * _DAMPING_FACTOR) > _MOST_DAMPING:
                return best
        net, cost, damping, waited = trial, trial_cost, damping / _DAMPING_FACTOR, waited + 1
        if (error := squared_error(net, *validation)) < least_error:
            best, least_error, waited = net, error, 0
    return best


def squared_error(net: Perceptron, inputs: FloatArray, targets: FloatArray) -> float:
    return float(np.mean((net.predict(inputs) - targets) ** 2))


def damped_step(net: Perceptron, inputs: FloatArray, targets: FloatArray) -> Callable[[float], Perceptron]:
    """The net after one step, as a function of the damping."""
    tf = load_tensorflow()
    hidden_layer, output_layer = (
        tf.constant(np.vstack(net.parameters[first : first + 2]), tf.float64) for first in (0, 2)
    )
    fan_in, units = hidden_layer.shape
    padded = _with_ones(tf.constant(inputs, tf.float64))
    activity = tf.tanh(padded @ hidden_layer)
    features = _with_ones(activity)
    errors = targets - features @ output_layer

    # Columns follow the hidden weights, unit by unit; `onward` carries each one's unit to the outputs.
    slopes = tf.reshape((1 - activity**2)[:, :, None] * padded[:, None, :], (len(inputs), -1))
    onward = tf.repeat(output_layer[:-1], fan_in, axis=0)
    coupling = tf.matmul(onward, onward, transpose_b=True)
    slope_gram, feature_gram = (tf.matmul(part, part, transpose_a=True) for part in (slopes, features))
    cross = tf.matmul(features, slopes, transpose_a=True)
    hidden_pull = tf.matmul(slopes, errors, transpose_a=True)
    output_pull = tf.matmul(features, errors, transpose_a=True)

    def stepped(damping: float) -> Perceptron:
        absorbed = _solve_damped(feature_gram, cross, damping)
        reduced = (slope_gram - tf.matmul(cross, absorbed, transpose_a=True)) * coupling
        pull = (hidden_pull - tf.matmul(absorbed, output_pull, transpose_a=True)) * onward
        hidden_step = _solve_damped(reduced, tf.reduce_sum(pull, axis=1, keepdims=True), damping)
        output_step = _solve_damped(feature_gram, output_pull - cross @ (hidden_step * onward), damping)
        hidden = (hidden_layer + tf.transpose(tf.reshape(hidden_step, (units, fan_in)))).numpy()
        output = (output_layer + output_step).numpy()
        return net.with_parameters((hidden[:-1], hidden[-1], output[:-1], output[-1]))

    return stepped


def _with_ones(rows: Tensor) -> Tensor:
    return load_tensorflow().pad(rows, [[0, 0], [0, 1]], constant_values=1)


def _solve_damped(gram: Tensor, right: Tensor, damping: float) -> Tensor:
    """NaN if rounding has left the matrix indefinite, which counts as a failed step."""
    linalg = load_tensorflow().linalg
    return linalg.cholesky_solve(linalg.cholesky(linalg.set_diag(gram, linalg.diag_part(gram) + damping)), right)
