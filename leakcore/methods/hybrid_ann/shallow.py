"""The paper's kind of net: one layer of tanh units and a linear output, on a 70 / 15 / 15 split."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.methods.neural.backend import repeatable
from leakcore.methods.neural.descent import Descent, rows_of, train_by_descent
from leakcore.methods.neural.marquardt import squared_error, suits_marquardt, train_by_marquardt
from leakcore.methods.neural.perceptron import Perceptron, random_perceptron
from leakcore.methods.neural.whitening import fit_whitening
from leakcore.progress import Progress, silent

_HELD_SHARE = 0.15
# Inputs that vary by less than this share of the most variable one are not magnified further by whitening.
_FINEST_SHARE = 0.01
# Within this distance of zero, tanh is straight to 0.1 %.
_STRAIGHT_WITHIN = 0.05
# Training stops at this error, as a share of the targets' spread: the hydraulic solves are no more exact.
_GOAL_SHARE = 1e-5
# Beyond Levenberg-Marquardt's reach. The rate is low because the net starts near its best.
_DESCENT = Descent(steps=500, batch_size=64, learning_rate=1e-5)


@dataclass(frozen=True, eq=False)
class Shares:
    training: IntArray
    validation: IntArray
    test: IntArray


def split_rows(rng: np.random.Generator, count: int) -> Shares:
    held = max(round(_HELD_SHARE * count), 1)
    return Shares(*np.split(rng.permutation(count), [count - 2 * held, count - held]))


@repeatable()
def train_shallow(
    inputs: FloatArray,
    targets: FloatArray,
    shares: Shares,
    hidden: int,
    steps: int,
    seed: int,
    progress: Progress = silent,
    *,
    random_start: bool = False,
) -> Perceptron:
    """A net in the units of these inputs and targets: by Levenberg-Marquardt if it is small enough, else by descent."""
    known = inputs[shares.training]
    whitening = fit_whitening(known, np.full(inputs.shape[1], _FINEST_SHARE * known.std(axis=0).max() or 1.0))
    scale = targets[shares.training].std() or 1.0
    training, validation = (
        (whitening.apply(inputs[rows]), targets[rows] / scale) for rows in (shares.training, shares.validation)
    )
    net = random_perceptron((inputs.shape[1], hidden, targets.shape[1]), seed)
    if not random_start:
        net = _straightened(net, *training)
    if suits_marquardt(inputs.shape[1], hidden):
        net = train_by_marquardt(net, training, validation, steps, _GOAL_SHARE**2, progress)
    else:
        descended = train_by_descent(net, rows_of(*training), _DESCENT, seed, progress)
        net = min(net, descended, key=lambda one: squared_error(one, *validation))

    weights, biases, output_weights, output_biases = net.parameters
    weights = whitening.matrix @ weights
    return net.with_parameters(
        (weights, biases - whitening.mean @ weights, scale * output_weights, scale * output_biases)
    )


def _straightened(net: Perceptron, inputs: FloatArray, targets: FloatArray) -> Perceptron:
    """The net with its first units carrying the best linear map, on the straight part of tanh.

    Demands follow from flows by continuity, which is linear; from a random start, most steps go to unbending the units.
    """
    linear = np.linalg.lstsq(inputs, targets - targets.mean(axis=0))[0]
    axes = np.linalg.svd(inputs @ linear, full_matrices=False)[2]
    weights = net.parameters[0].copy()
    carried = (linear @ axes.T)[:, : min(weights.shape)]
    reach = np.abs(inputs @ carried).max(axis=0)
    carried = (carried / reach.clip(min=1e-12))[:, reach > _GOAL_SHARE * reach.max()]
    weights[:, : carried.shape[1]] = _STRAIGHT_WITHIN * carried
    activity = np.column_stack([np.tanh(inputs @ weights), np.ones(len(inputs))])
    output = np.linalg.lstsq(activity, targets)[0]
    return net.with_parameters((weights, net.parameters[1], output[:-1], output[-1]))
