"""The secondary net: from the change at a few meters to the change in every link."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.backend import Tensor, load_tensorflow
from leakcore.methods.neural.descent import Descent, descend
from leakcore.methods.neural.perceptron import Perceptron, forward, random_perceptron
from leakcore.methods.neural.whitening import Whitening, fit_whitening
from leakcore.progress import Progress
from leakcore.simulation.scenarios import Scenarios

# Neighbouring junctions give nearly the same direction of change. Sines of it, at about this many radians per unit of
# turn, let a small net tell them apart (Tancik and others, 2020).
_WAVES, _WAVE_RADIANS = 32, 3.0
_LEARNING_RATE = 5e-3
# Squared error alone spreads a leak over its neighbours. A second term asks each leak's excess to top every other
# junction's, by a margin of about one part in this many of the total; it has this weight beside the first.
_SHARPNESS, _RANKING_WEIGHT = 30.0, 0.05
# A leak with less than this share of the total counts for less in that ranking.
_FULL_WEIGHT_SHARE = 0.1
# An untrained net then answers with a small share of a leak at each junction.
_FIRST_OUTPUT_SCALE = 0.2


@dataclass(frozen=True, eq=False)
class Encoding:
    """Twice the leak makes nearly twice the change, so the net is shown its direction, and answers per unit of size."""

    whitening: Whitening
    waves: FloatArray
    largest_size: float
    smallest_size: float

    def apply(self, changes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The net's inputs, and each change's size in a column."""
        white = self.whitening.apply(changes).astype(np.float32)
        size = np.linalg.norm(white, axis=1, keepdims=True).clip(min=1e-12)
        direction = white / size
        phases = direction @ self.waves
        known_size = np.log(size.clip(self.smallest_size, self.largest_size))
        return np.hstack([direction * white.shape[1] ** 0.5, known_size, np.sin(phases), np.cos(phases)]), size


@dataclass(frozen=True, eq=False)
class Secondary:
    net: Perceptron
    encoding: Encoding | None = None
    """None for the paper's net, which takes the changes as they are."""

    def flow_changes_lps(self, changes: FloatArray) -> FloatArray:
        if self.encoding is None:
            return self.net.predict(changes)
        inputs, size = self.encoding.apply(changes)
        return self.net.predict(inputs) * size


def train_deep(
    scenarios: Scenarios,
    changes: FloatArray,
    errors: FloatArray,
    flow_patterns: FloatArray,
    hidden: tuple[int, ...],
    steps: int,
    seed: int,
    progress: Progress,
) -> Secondary:
    """A net that meets fresh meter noise at every step.

    `flow_patterns` is the change in every link per L/s of leak at each junction. The output layer is learned as a
    blend of these, so its flows always obey continuity, and the blend is what the primary net will read from them.
    """
    encoding = _fit_encoding(changes, errors, seed)
    totals_lps = scenarios.sizes.sum(axis=1, keepdims=True)
    inputs, size = encoding.apply(changes[:1000])
    unit_lps = _FIRST_OUTPUT_SCALE * float(np.median(totals_lps[:1000] / size))

    def draw(rng: np.random.Generator, count: int) -> tuple[np.ndarray, ...]:
        rows = rng.integers(len(changes), size=count)
        inputs, size = encoding.apply(rng.normal(changes[rows], errors))
        total_lps = totals_lps[rows]
        return inputs, unit_lps * size / total_lps, scenarios.junctions[rows], scenarios.sizes[rows] / total_lps

    net = random_perceptron((inputs.shape[1], *hidden, len(flow_patterns)), seed, "relu")
    plan = Descent(steps, learning_rate=_LEARNING_RATE)
    *layers, weights, biases = descend(_ranked_error, net.parameters, draw, plan, seed, progress)
    patterns = unit_lps * flow_patterns
    return Secondary(net.with_parameters((*layers, weights @ patterns, biases @ patterns)), encoding)


def _fit_encoding(changes: FloatArray, errors: FloatArray, seed: int) -> Encoding:
    rng = np.random.default_rng(seed)
    whitening = fit_whitening(changes, errors, centre=False)
    sizes = np.linalg.norm(whitening.apply(rng.normal(changes, errors)), axis=1)
    waves = rng.normal(0, _WAVE_RADIANS, (len(errors), _WAVES)).astype(np.float32)
    return Encoding(whitening, waves, float(sizes.max()), float(sizes.min()))


def _ranked_error(parameters: list[Tensor], inputs: Tensor, scale: Tensor, junctions: Tensor, shares: Tensor) -> Tensor:
    """In shares of each sample's total leakage."""
    tf = load_tensorflow()
    predicted = forward(parameters, inputs, "relu") * scale
    places = tf.one_hot(tf.cast(junctions, tf.int32), predicted.shape[1])
    true = places[:, 0] * shares[:, :1] + places[:, 1] * shares[:, 1:]
    rival = tf.reduce_logsumexp(tf.where(true > 0, -1e3, _SHARPNESS * predicted), axis=1, keepdims=True)
    at_leaks = tf.reduce_sum(places * predicted[:, None, :], axis=2)
    outranked = tf.minimum(shares / _FULL_WEIGHT_SHARE, 1) * tf.nn.softplus(rival - _SHARPNESS * at_leaks)
    return (tf.reduce_sum((predicted - true) ** 2) + _RANKING_WEIGHT * tf.reduce_sum(outranked)) / inputs.shape[0]
