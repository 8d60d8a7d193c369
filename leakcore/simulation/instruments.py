"""What sensors would read in a solved network."""

from collections.abc import Sequence

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.network.model import Network
from leakcore.network.sensors import Sensor, element_index
from leakcore.simulation.state import Solution


class Instruments:
    """Sensors resolved to their nodes and links. Every array of readings follows their order, in metres and L/s."""

    def __init__(self, network: Network, sensors: Sequence[Sensor]) -> None:
        self.sensors = tuple(sensors)
        self.element = np.array([element_index(network, sensor) for sensor in sensors], int)
        kinds = np.array([sensor.kind for sensor in sensors], str)
        self.is_flow, self.is_outflow = kinds == "flow", kinds == "outflow"
        self.is_head = ~(self.is_flow | self.is_outflow)
        self.datum_m = np.zeros(len(sensors))
        """The head at which each pressure or level sensor reads zero."""
        for index in np.flatnonzero(self.is_head).tolist():
            stated_m = sensors[index].elevation_m
            self.datum_m[index] = network.elevation_m[self.element[index]] if stated_m is None else stated_m

    def read(self, solution: Solution) -> FloatArray:
        readings = np.empty(len(self.sensors))
        readings[self.is_head] = solution.head_m[self.element[self.is_head]]
        readings[self.is_flow] = solution.flow_lps[self.element[self.is_flow]]
        readings[self.is_outflow] = solution.outflow_lps[self.element[self.is_outflow]]
        return readings - self.datum_m

    def errors(self, readings: FloatArray) -> FloatArray:
        """The standard deviation of each of these readings."""
        return np.array([sensor.error(reading) for sensor, reading in zip(self.sensors, readings, strict=True)])
