"""What goes into a steady solve, and what comes out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from leakcore.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class State:
    """Everything that fixes one steady state of a network. Change it with `dataclasses.replace`, never in place."""

    demand_lps: FloatArray
    """Per junction."""
    emitter_lps: FloatArray
    """Per junction: the flow at 1 m of pressure, which grows by `Network.emitter_exponent`."""
    source_head_m: FloatArray
    """Per reservoir and tank, which follow the junctions in the network's order."""
    link_open: BoolArray
    """False where a link is shut on purpose. Check valves, pumps and regulating valves may still shut themselves."""
    link_setting: FloatArray
    """Pump speed, or a valve's setting in metres, L/s or as a loss coefficient. NaN for pipes and wide-open valves."""
    resistance: FloatArray
    """Per link: the factor on a pipe's friction loss."""

    def with_leaks(self, junctions: ArrayLike, flows_lps: ArrayLike) -> Self:
        demand_lps = self.demand_lps.copy()
        np.add.at(demand_lps, np.asarray(junctions, int), np.asarray(flows_lps, float))
        return replace(self, demand_lps=demand_lps)


@dataclass(frozen=True, eq=False)
class Solution:
    head_m: FloatArray
    """Per node."""
    outflow_lps: FloatArray
    """Per node: all that leaves the network there. Negative at a source that feeds it."""
    flow_lps: FloatArray
    """Per link."""
    warning: str = ""
