"""Training a Sugeno system: by back-propagation, or by the hybrid rule.

Both minimise the mean of (gain x output - target)^2, on samples that `draw` gives as (inputs, gains, targets).
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg

from leakcore.arrays import FloatArray
from leakcore.methods.anfis.settings import Structure
from leakcore.methods.anfis.sugeno import Sugeno, infer
from leakcore.methods.neural.backend import Tensor, load_tensorflow
from leakcore.methods.neural.descent import Descent, Draw, Loss, descend
from leakcore.progress import Progress, silent, stage

# For inputs and targets of order one. Four times the rate, or twice the batch, takes longer to reach the same error.
_LEARNING_RATE, _BATCH_SIZE = 0.005, 128
# A round of the hybrid rule solves for all the consequents, so a system with thousands of them gets few rounds.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_TIMES_UNKNOWNS = 4, 40, 16_000
# With the consequents held, the memberships settle in this share of the steps that back-propagation takes.
_HYBRID_STEP_SHARE = 0.25
# Least squares gets this many samples for each unknown of one output, but never fewer than the floor.
_SAMPLES_PER_UNKNOWN, _LEAST_SAMPLES = 5, 10_000
# The normal equations are summed in single precision; this share of their largest entry outweighs the rounding.
_LEAST_RIDGE_SHARE = 1e-5
# The design matrix is built this many rows at a time, to bound memory.
_ROWS_AT_ONCE = 2000


def back_propagate(system: Sugeno, draw: Draw, steps: int, seed: int, progress: Progress = silent) -> Sugeno:
    """Gradient steps on memberships and consequents together."""
    system = fit_each_rule(system, *_sample(system, draw, np.random.default_rng(seed)))
    loss = _squared_error(system.structure, hold_consequents=False)
    return system.with_parameters(descend(loss, system.parameters, draw, _plan(steps), seed, progress))


def hybrid_rule(system: Sugeno, draw: Draw, steps: int, seed: int, progress: Progress = silent) -> Sugeno:
    """Least squares for the consequents, in turn with gradient steps for the memberships."""
    rng = np.random.default_rng(seed)
    samples = _sample(system, draw, rng)
    system = fit_consequents(fit_each_rule(system, *samples), *samples)
    loss = _squared_error(system.structure, hold_consequents=True)
    rounds = int(np.clip(_ROUNDS_TIMES_UNKNOWNS // _unknowns(system), _FEWEST_ROUNDS, _MOST_ROUNDS))
    plan = _plan(steps * _HYBRID_STEP_SHARE / rounds)
    for turn in range(rounds):
        report = stage(progress, turn / rounds, (turn + 1) / rounds)
        system = system.with_parameters(descend(loss, system.parameters, draw, plan, seed + turn, report))
        system = fit_consequents(system, *_sample(system, draw, rng))
    return system


def fit_each_rule(system: Sugeno, inputs: FloatArray, gains: FloatArray, targets: FloatArray) -> Sugeno:
    """A quick start: each rule's consequent fitted alone to the samples that fire it."""
    terms = _terms(inputs, gains)
    weighted = (terms.T * firing for firing in system.firing(inputs).T)
    variance = float(np.mean(targets**2))
    consequents = [_ridge_solve(rows @ terms, rows @ targets, variance) for rows in weighted]
    return replace(system, consequents=np.array(consequents))


def fit_consequents(system: Sugeno, inputs: FloatArray, gains: FloatArray, targets: FloatArray) -> Sugeno:
    """The least-squares consequents of all rules together, for the memberships as they are."""
    current = system.consequents.reshape(-1, targets.shape[1]).astype(np.float32)
    normal, right = np.zeros((len(current), len(current))), np.zeros(current.shape)
    variance = 0.0
    for start in range(0, len(inputs), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        firing, terms = system.firing(inputs[rows]), _terms(inputs[rows], gains[rows])
        design = (firing[:, :, None] * terms[:, None, :]).reshape(len(terms), -1).astype(np.float32)
        normal += design.T @ design
        residuals = (targets[rows] - design @ current).astype(np.float32)
        right += design.T @ residuals
        variance += float(np.sum(residuals**2)) / targets.size
    consequents = (current + _ridge_solve(normal, right, variance)).reshape(system.consequents.shape)
    return replace(system, consequents=consequents.astype(np.float32))


def _plan(steps: float) -> Descent:
    """In whole hundreds of steps, or `descend` would compile again for the remainder."""
    return Descent(100 * max(round(steps / 100), 1), _BATCH_SIZE, _LEARNING_RATE)


def _unknowns(system: Sugeno) -> int:
    return system.consequents[:, :, 0].size


def _sample(system: Sugeno, draw: Draw, rng: np.random.Generator) -> list[FloatArray]:
    return list(draw(rng, max(_SAMPLES_PER_UNKNOWN * _unknowns(system), _LEAST_SAMPLES)))


def _terms(inputs: FloatArray, gains: FloatArray) -> FloatArray:
    return np.column_stack([inputs, np.ones(len(inputs))]) * gains


def _ridge_solve(normal: FloatArray, right: FloatArray, variance: float) -> FloatArray:
    """The likeliest change in coefficients of order one, given residuals of this variance. An idle rule stays put."""
    normal[np.diag_indices_from(normal)] += variance + _LEAST_RIDGE_SHARE * normal.diagonal().max()
    return linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), right)


@cache
def _squared_error(structure: Structure, *, hold_consequents: bool) -> Loss:
    tf = load_tensorflow()

    def loss(parameters: list[Tensor], inputs: Tensor, gains: Tensor, targets: Tensor) -> Tensor:
        if hold_consequents:
            parameters = [*parameters[:-1], tf.stop_gradient(parameters[-1])]
        return tf.reduce_mean((gains * infer(tf.experimental.numpy, structure, parameters, inputs) - targets) ** 2)

    return loss
