"""Wave speeds, and the time step that fits them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.network.model import Network

# From soft plastic with air in it to a rigid tunnel, with room to spare.
SPEED_RANGE_M_S = (50.0, 2000.0)
# A step is never shortened by more than this to divide the pipes exactly, since the work goes with its square.
_SHORTEST_STEP_SHARE = 2 / 3
_DIVISIONS_TRIED = 100
# In steps: what rounding may leave of an exact division.
_EXACT_WITHIN = 1e-6


@dataclass(frozen=True)
class GridReport:
    """How the pipes were fitted to the time step."""

    time_step_s: float
    reaches: int
    rigid_pipes: int
    mean_adjustment: float
    """The share by which wave speeds on the grid were raised, weighted by travel time."""
    largest_adjustment: float

    def __str__(self) -> str:
        grid = f"{self.reaches:,} reaches at steps of {self.time_step_s:.3g} s"
        if self.largest_adjustment < _EXACT_WITHIN:
            return f"{grid}, which fit with no adjustment of the wave speeds."
        return (
            f"{grid}. To fit them, wave speeds were adjusted by {self.mean_adjustment:.1%} on average and "
            f"{self.largest_adjustment:.1%} at most; a delay at the end of each pipe restores its travel time."
        )


def wave_speeds_m_s(network: Network, default_m_s: float, named_m_s: Mapping[str, float] | None = None) -> FloatArray:
    """Per link. A name is a pipe's id or its tag in the model, such as its material; an id wins over a tag."""
    named_m_s = named_m_s or {}
    tags = set(network.link_tags.values())
    for name in named_m_s:
        if name not in network.link_index and name not in tags:
            raise InputError(f"A wave speed is given for {name!r}, which is neither a pipe nor a tag in the model.")
    slowest, fastest = SPEED_RANGE_M_S
    for speed in (default_m_s, *named_m_s.values()):
        if not slowest <= speed <= fastest:
            raise InputError(f"A wave speed must lie between {slowest:g} and {fastest:g} m/s, and {speed:g} does not.")
    by_tag = [named_m_s.get(network.link_tags.get(link, ""), default_m_s) for link in range(len(network.link_ids))]
    return np.array([named_m_s.get(name, speed) for name, speed in zip(network.link_ids, by_tag, strict=True)], float)


def reach_counts(travel_s: FloatArray, step_s: float) -> IntArray:
    """Whole steps in each travel time. A pipe with none moves as one rigid column."""
    return np.floor(travel_s / step_s + _EXACT_WITHIN).astype(int)


def fit_time_step_s(travel_s: FloatArray, longest_s: float) -> float:
    """The longest step, or a little less if that divides every travel time."""
    longest_s = min(longest_s, travel_s.max())
    divisions = np.ceil(travel_s.min() / longest_s - _EXACT_WITHIN) + np.arange(_DIVISIONS_TRIED)
    for step_s in travel_s.min() / divisions.clip(min=1):
        if step_s < _SHORTEST_STEP_SHARE * longest_s:
            break
        if np.abs(travel_s / step_s - reach_counts(travel_s, step_s)).max() < _EXACT_WITHIN:
            return float(step_s)
    return float(longest_s)


def describe_grid(travel_s: FloatArray, step_s: float) -> GridReport:
    reaches = reach_counts(travel_s, step_s)
    elastic_s = travel_s[reaches > 0]
    adjustments = np.abs(elastic_s / (reaches[reaches > 0] * step_s) - 1)
    mean = float(np.average(adjustments, weights=elastic_s))
    return GridReport(step_s, int(reaches.sum()), int(np.sum(reaches == 0)), mean, float(adjustments.max()))
