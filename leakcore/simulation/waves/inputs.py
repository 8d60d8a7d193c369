"""What a wave simulation is given."""

from dataclasses import dataclass

from leakcore.arrays import FloatArray, IntArray
from leakcore.network.model import Network
from leakcore.simulation.state import State


@dataclass(frozen=True, eq=False)
class Outflow:
    """All that is drawn at a junction, in place of its demand. It is steady before its first time."""

    junction: int
    time_s: FloatArray
    flow_lps: FloatArray


@dataclass(frozen=True, eq=False)
class WaveSetup:
    network: Network
    state: State
    speeds_m_s: FloatArray
    """Per link."""
    outflows: tuple[Outflow, ...]
    gauges: IntArray
    """The nodes whose heads are wanted."""
    time_s: FloatArray
    """When they are wanted, in increasing order. The simulation starts at zero."""
    longest_step_s: float
    constant_friction: bool = False
    """Freeze each pipe's friction factor at its steady value, instead of following the model's formula."""
