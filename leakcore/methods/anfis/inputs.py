"""From gauge readings to the few inputs of a fuzzy system.

A leak's place sets the direction of the pressure changes, and its size sets their length. The rules see only the
direction, and their answer is multiplied by the length, so one rule serves leaks of every size.
"""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.whitening import Whitening, fit_whitening

# Every input adds a term to every rule, and later components say ever less.
_MOST_INPUTS = 16
# A component in which leaks make up less of the variance than this is gauge noise.
_LEAST_SIGNAL_SHARE = 0.05
# The direction of a very small change is mostly noise. Those below this share of the usual length stay near the
# origin, where they get rules of their own; without that a leak beside the reservoir is put anywhere.
_SOFTENING = 0.1


@dataclass(frozen=True, eq=False)
class Reduction:
    whitening: Whitening

    @property
    def input_count(self) -> int:
        return self.whitening.matrix.shape[1]

    def apply(self, changes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The inputs, which lie within 1 of the origin, and a column of the gains that were divided out."""
        components = self.whitening.apply(changes) / np.sqrt(self.input_count)
        gains = np.hypot(np.linalg.norm(components, axis=1, keepdims=True), _SOFTENING)
        return components / gains, gains


def fit_reduction(changes: FloatArray, errors: FloatArray) -> Reduction:
    """The whitened principal components of these noise-free changes that stand above the gauges' errors."""
    signal_shares = np.mean(fit_whitening(changes, errors, centre=False).apply(changes) ** 2, axis=0)
    count = int(np.clip(np.sum(signal_shares > _LEAST_SIGNAL_SHARE), 2, _MOST_INPUTS))
    return Reduction(fit_whitening(changes, errors, components=count, centre=False))
