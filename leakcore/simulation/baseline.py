"""A leak-free state with sensors on it: what every steady-state method is trained from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from leakcore.arrays import FloatArray
from leakcore.network.model import Network
from leakcore.network.sensors import Sensor
from leakcore.simulation.instruments import Instruments
from leakcore.simulation.jacobian import sensitivity
from leakcore.simulation.solver import Solver
from leakcore.simulation.state import Solution, State


@dataclass(frozen=True, eq=False)
class Baseline:
    network: Network
    sensors: Sequence[Sensor]
    state: State

    @cached_property
    def instruments(self) -> Instruments:
        return Instruments(self.network, self.sensors)

    @cached_property
    def solution(self) -> Solution:
        with Solver(self.network) as solver:
            return solver.solve(self.state)

    @cached_property
    def readings(self) -> FloatArray:
        return self.instruments.read(self.solution)

    @cached_property
    def errors(self) -> FloatArray:
        """The standard deviation of each sensor's error."""
        return self.instruments.errors(self.readings)

    @cached_property
    def signatures(self) -> FloatArray:
        """Junctions by sensors: the change in each reading per L/s of a small leak."""
        return sensitivity(self.network, self.instruments, self.state, self.solution).to_demand.T
