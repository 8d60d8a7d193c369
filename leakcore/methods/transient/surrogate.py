"""Neural estimates of a guess's cost, learned from the true simulations so far."""

from abc import ABC, abstractmethod

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.descent import Descent, rows_of, train_by_descent
from leakcore.methods.neural.perceptron import random_perceptron
from leakcore.methods.transient.misfit import cost_m

_PAPER_WIDTHS = (20, 15)
# The search soon leaves its first guesses behind, so only the latest simulations describe where it is now.
_REMEMBERED = 400
_TRAINING = Descent(steps=300, batch_size=64, learning_rate=0.01)
# Patterns in the traces for the net to learn; a few hold nearly all that is not linear.
_PATTERNS = 8
# A share of each feature's variance. It only keeps a gene that has stopped varying from making the fit singular.
_RIDGE = 1e-8


class Surrogate(ABC):
    retrain_after: int
    """Simulations."""

    def __init__(self, unknowns: int, outputs: int, seed: int) -> None:
        self._net, self._seed = random_perceptron((unknowns, *_PAPER_WIDTHS, outputs), seed), seed
        self._guesses, self._residuals_m = np.empty((0, unknowns)), np.empty((0, 0))
        self._centre, self._spread = np.zeros(unknowns), np.ones(unknowns)
        self._seen = self._trained_at = 0

    def learn(self, guesses: FloatArray, residuals_m: FloatArray) -> None:
        if not self._seen:
            self._guesses = np.zeros((_REMEMBERED, guesses.shape[1]))
            self._residuals_m = np.zeros((_REMEMBERED, residuals_m.shape[1]))
        finite = np.isfinite(residuals_m).all(axis=1)
        rows = (self._seen + np.arange(finite.sum())) % _REMEMBERED
        self._guesses[rows], self._residuals_m[rows] = guesses[finite], residuals_m[finite]
        self._seen += len(rows)

    def estimate(self, guesses: FloatArray) -> FloatArray:
        known, residuals_m = self._guesses[: self._seen], self._residuals_m[: self._seen]
        if not self._trained_at or self._seen - self._trained_at >= self.retrain_after:
            self._centre, self._spread = known.mean(axis=0), known.std(axis=0) + 1e-9
            inputs, self._trained_at = self._scaled(known), self._seen
            draw = rows_of(inputs, self._targets(inputs, residuals_m))
            self._net = train_by_descent(self._net, draw, _TRAINING, self._seed + self._seen)
        return self._predict(self._scaled(guesses), self._scaled(known), residuals_m)

    def _scaled(self, guesses: FloatArray) -> FloatArray:
        return (guesses - self._centre) / self._spread

    @abstractmethod
    def _targets(self, inputs: FloatArray, residuals_m: FloatArray) -> FloatArray:
        """What the net should output for the known guesses, of about unit size."""

    @abstractmethod
    def _predict(self, inputs: FloatArray, known: FloatArray, residuals_m: FloatArray) -> FloatArray:
        """The cost of these guesses."""


class CostSurrogate(Surrogate):
    """The paper's: areas in, cost out."""

    retrain_after = 28

    def __init__(self, unknowns: int, seed: int) -> None:
        super().__init__(unknowns, 1, seed)
        self._mean_m, self._spread_m = 0.0, 1.0

    def _targets(self, inputs: FloatArray, residuals_m: FloatArray) -> FloatArray:
        costs_m = cost_m(residuals_m)
        self._mean_m, self._spread_m = costs_m.mean(), costs_m.std() + 1e-12
        return (costs_m[:, None] - self._mean_m) / self._spread_m

    def _predict(self, inputs: FloatArray, known: FloatArray, residuals_m: FloatArray) -> FloatArray:
        return self._mean_m + self._spread_m * self._net.predict(inputs)[:, 0]


class TraceSurrogate(Surrogate):
    """Areas in, residuals out, and the cost from those.

    The cost is a narrow, creased valley, but each head is almost linear in the areas. So the net learns only what a
    linear fit leaves, and the output layer, which sees the areas too, is solved exactly for every generation.
    """

    retrain_after = 200

    def __init__(self, unknowns: int, seed: int) -> None:
        super().__init__(unknowns, _PATTERNS, seed)

    def _targets(self, inputs: FloatArray, residuals_m: FloatArray) -> FloatArray:
        bends_m = residuals_m - _regress(inputs, inputs, residuals_m)
        strengths, patterns = np.linalg.eigh(bends_m @ bends_m.T)
        scores = np.zeros((len(inputs), _PATTERNS))
        strongest = (patterns * np.sqrt(strengths.clip(min=0)))[:, ::-1][:, :_PATTERNS]
        scores[:, : strongest.shape[1]] = strongest
        return scores / (scores[:, 0].std() + 1e-12)

    def _predict(self, inputs: FloatArray, known: FloatArray, residuals_m: FloatArray) -> FloatArray:
        features = [np.hstack([rows, self._net.last_hidden(rows)]) for rows in (inputs, known)]
        return cost_m(_regress(features[0], features[1], residuals_m))


def _regress(wanted: FloatArray, known: FloatArray, values: FloatArray) -> FloatArray:
    """Values at the wanted rows, by least squares on the known rows."""
    centre = known.mean(axis=0)
    moments = (known - centre).T @ (known - centre) + _RIDGE * len(known) * np.eye(len(centre))
    shares = (wanted - centre) @ np.linalg.solve(moments, (known - centre).T) + 1 / len(known)
    return shares @ values
