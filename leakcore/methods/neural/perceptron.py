"""A feed-forward net as plain arrays, which `leakcore.records` can store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, Self, TypeAlias

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.backend import Tensor, load_tensorflow

Activation: TypeAlias = Literal["tanh", "relu"]


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Hidden layers with one activation, then a linear output."""

    parameters: tuple[FloatArray, ...]
    """The weights (inputs by outputs) and then the biases of each layer in turn."""
    activation: Activation = "tanh"

    @property
    def hidden_widths(self) -> tuple[int, ...]:
        return tuple(len(biases) for biases in self.parameters[1:-2:2])

    def last_hidden(self, inputs: FloatArray) -> FloatArray:
        for weights, biases in zip(self.parameters[:-2:2], self.parameters[1:-2:2], strict=True):
            sums = inputs @ weights + biases
            inputs = np.tanh(sums) if self.activation == "tanh" else np.maximum(sums, 0)
        return inputs

    def predict(self, inputs: FloatArray) -> FloatArray:
        return self.last_hidden(inputs) @ self.parameters[-2] + self.parameters[-1]

    def with_parameters(self, parameters: Sequence[FloatArray]) -> Self:
        return replace(self, parameters=tuple(parameters))


def random_perceptron(widths: Sequence[int], seed: int, activation: Activation = "tanh") -> Perceptron:
    """An untrained net for inputs of unit variance. The widths run from its inputs to its outputs."""
    rng = np.random.default_rng(seed)
    parameters: list[FloatArray] = []
    for fan_in, fan_out in pairwise(widths):
        parameters += [rng.normal(0, fan_in**-0.5, (fan_in, fan_out)), np.zeros(fan_out)]
    return Perceptron(tuple(parameters), activation)


def forward(parameters: Sequence[Tensor], inputs: Tensor, activation: Activation) -> Tensor:
    """`Perceptron.predict` in TensorFlow, for a loss to differentiate."""
    activate = getattr(load_tensorflow().nn, activation)
    for weights, biases in zip(parameters[:-2:2], parameters[1:-2:2], strict=True):
        inputs = activate(inputs @ weights + biases)
    return inputs @ parameters[-2] + parameters[-1]
