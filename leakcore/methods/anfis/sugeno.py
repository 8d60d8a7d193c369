"""A first-order Sugeno system (Jang, 1993).

Rule r says: if each input lies in one of its memberships, the outputs are a linear function of the inputs. The answer
is the mean of the rules' outputs, weighted by the product of their memberships.

The formulas take their array functions from `xp`, which is NumPy to evaluate a system and TensorFlow to train it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.anfis.settings import Structure
from leakcore.methods.neural.backend import Tensor

# Beyond the feet of all its triangles an input would fire no rule, and the weighted mean would be 0 / 0.
_LEAST_DEGREE = 1e-4
# Rules weaker than e^-25 of the strongest count for nothing, and subnormal numbers slow a processor tenfold.
_WEAKEST_LOG_STRENGTH = -25.0


@dataclass(frozen=True, eq=False)
class Sugeno:
    """A grid has a rule for each combination of memberships; with clusters, rule r has membership r of every input."""

    structure: Structure
    centres: FloatArray
    """Inputs by memberships. A grid may cover only the first inputs; the rest still enter the consequents."""
    log_widths: FloatArray
    """Layers in the shape of the centres: a Gaussian's deviation; or left slope, right slope and half the flat top."""
    consequents: FloatArray
    """Rules by inputs and a constant by outputs."""

    @property
    def parameters(self) -> list[FloatArray]:
        return [self.centres, self.log_widths, self.consequents]

    def with_parameters(self, parameters: Sequence[FloatArray]) -> Self:
        centres, log_widths, consequents = parameters
        return replace(self, centres=centres, log_widths=log_widths, consequents=consequents)

    @property
    def rule_count(self) -> int:
        return len(self.consequents)

    def predict(self, inputs: FloatArray) -> FloatArray:
        return infer(np, self.structure, self.parameters, inputs)

    def firing(self, inputs: FloatArray) -> FloatArray:
        """Rows by rules: each rule's share of the answer."""
        return _firing(np, self.structure, self.centres, self.log_widths, inputs)

    def degrees(self, index: int, values: FloatArray) -> FloatArray:
        """Values by memberships: the membership curves of one input."""
        return np.exp(_log_degrees(np, self.structure, self.centres[index], self.log_widths[:, index], values))


def infer(xp: Any, structure: Structure, parameters: Sequence[Tensor], inputs: Tensor) -> Tensor:
    centres, log_widths, consequents = parameters
    rules, terms, outputs = consequents.shape
    # Blending the coefficients first is one matrix product; blending each rule's answer would be one per rule.
    blend = _firing(xp, structure, centres, log_widths, inputs) @ xp.reshape(consequents, (rules, -1))
    blend = xp.reshape(blend, (-1, terms, outputs))
    return xp.sum(blend[:, :-1] * inputs[:, :, None], axis=1) + blend[:, -1]


def _firing(xp: Any, structure: Structure, centres: Tensor, log_widths: Tensor, inputs: Tensor) -> Tensor:
    if structure == "clusters":
        # The summed squares of (input - centre) / width, multiplied out into matrix products.
        precisions = xp.exp(-2 * log_widths[0])
        log_strengths = inputs @ (centres * precisions) - (inputs * inputs) @ precisions / 2
        log_strengths -= xp.sum(centres * centres * precisions, axis=0) / 2
    else:
        log_strengths = xp.zeros_like(inputs[:, :1])
        for index in range(centres.shape[0]):
            degrees = _log_degrees(xp, structure, centres[index], log_widths[:, index], inputs[:, index])
            combined = log_strengths[:, :, None] + degrees[:, None, :]
            log_strengths = xp.reshape(combined, (-1, centres.shape[1] ** (index + 1)))
    log_strengths -= xp.max(log_strengths, axis=1, keepdims=True)
    strengths = xp.exp(xp.maximum(log_strengths, np.float32(_WEAKEST_LOG_STRENGTH)))
    return strengths / xp.sum(strengths, axis=1, keepdims=True)


def _log_degrees(xp: Any, structure: Structure, centres: Tensor, log_widths: Tensor, values: Tensor) -> Tensor:
    offsets, widths = values[:, None] - centres, xp.exp(log_widths)
    if structure in ("gaussian", "clusters"):
        return -((offsets / widths[0]) ** 2) / 2
    top = widths[2] if structure == "trapezoidal" else 0.0
    slopes = 1 + xp.minimum((top + offsets) / widths[0], (top - offsets) / widths[1])
    return xp.log(xp.clip(slopes, np.float32(_LEAST_DEGREE), np.float32(1)))
