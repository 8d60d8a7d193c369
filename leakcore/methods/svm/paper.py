"""The paper's samples: its leak sizes, its filter, and raw pressure changes as the inputs."""

import numpy as np

from leakcore.arrays import BoolArray, FloatArray
from leakcore.network.model import Network
from leakcore.network.sensors import ORDINARY_PRESSURE_ERROR_M
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import DAY_S, schedule_of

LARGEST_LEAK_SHARE = 0.15
"""Of the mean inflow."""
ZEROED_BELOW_M = 0.01
KEPT_ABOVE_M = 0.15
_SAMPLES_PER_JUNCTION = 5
# More than the paper's 3,725. Beyond this, a bigger network gets fewer per junction.
_MOST_SAMPLES = 4000
# For a model that has next to no demand.
_LEAST_LARGEST_LEAK_LPS = 0.5


def largest_leak_lps(network: Network) -> float:
    schedule = schedule_of(network)
    multipliers = np.mean([schedule.multipliers(clock_s) for clock_s in range(0, DAY_S, 3600)], axis=0)
    mean_inflow_lps = float((schedule.base_demand_lps @ multipliers).clip(min=0).sum())
    return max(round(LARGEST_LEAK_SHARE * mean_inflow_lps, 2), _LEAST_LARGEST_LEAK_LPS)


def sample_count(network: Network) -> int:
    return min(_SAMPLES_PER_JUNCTION * network.junction_count, _MOST_SAMPLES)


def pressure_changes_m(baseline: Baseline, changes: FloatArray) -> FloatArray:
    """The loggers' columns. Without loggers, flow meters stand in, with one meter error as one logger error."""
    is_logger = baseline.instruments.is_head
    return changes[:, is_logger] if is_logger.any() else changes / baseline.errors * ORDINARY_PRESSURE_ERROR_M


def apply_filter(changes_m: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The samples that show a clear change, with their small changes set to zero; and which those are."""
    kept = np.abs(changes_m).max(axis=1) > KEPT_ABOVE_M
    return np.where(np.abs(changes_m) < ZEROED_BELOW_M, 0.0, changes_m)[kept], kept
