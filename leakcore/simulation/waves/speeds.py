"""Wave speeds, and the time step that fits them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.network.model import Network

# From soft plastic with air in it to a rigid tunnel, with room to spare.
SPEED_RANGE_M_S = (50.0, 2000.0)
# A pipe shorter than this share of a reach moves as one rigid column; stretching it to a reach would delay every wave.
_RIGID_BELOW_REACHES = 0.75
# A mean adjustment this small is far less than any wave speed is known to, so a shorter step would buy nothing.
_NEGLIGIBLE_ADJUSTMENT = 1e-3
_STEPS_TRIED, _PIPES_DIVIDED = 100, 10


@dataclass(frozen=True)
class GridReport:
    """How the pipes were fitted to the time step."""

    time_step_s: float
    reaches: int
    rigid_pipes: int
    mean_adjustment: float
    """The share by which wave speeds were changed, weighted by travel time."""
    largest_adjustment: float

    def __str__(self) -> str:
        return (
            f"{self.reaches:,} reaches at steps of {self.time_step_s:.3g} s. To fit them, wave speeds were adjusted "
            f"by {self.mean_adjustment:.1%} on average and {self.largest_adjustment:.1%} at most."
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
    """Zero for what is too short to carry a wave."""
    return np.where(travel_s < _RIGID_BELOW_REACHES * step_s, 0, np.rint(travel_s / step_s)).astype(int)


def fit_time_step_s(travel_s: FloatArray, longest_s: float) -> float:
    """The step, between `longest_s` and two thirds of it, that comes closest to dividing every travel time."""
    longest_s = min(longest_s, travel_s.max())
    dividends_s = np.unique(travel_s)[-_PIPES_DIVIDED:, None]
    divisors_s = dividends_s / (np.ceil(dividends_s / longest_s - 1e-6) + np.arange(_STEPS_TRIED // _PIPES_DIVIDED))
    steps_s = np.append(divisors_s, longest_s * np.geomspace(2 / 3, 1, _STEPS_TRIED))
    steps_s = steps_s[steps_s > 0.66 * longest_s]
    misfits = np.array([describe_grid(travel_s, step_s).mean_adjustment for step_s in steps_s])
    if (exact := misfits < 1e-6).any():
        return float(steps_s[exact].max())
    return float(steps_s[misfits <= max(misfits.min(), _NEGLIGIBLE_ADJUSTMENT)].max())


def describe_grid(travel_s: FloatArray, step_s: float) -> GridReport:
    reaches = reach_counts(travel_s, step_s)
    elastic_s = travel_s[reaches > 0]
    adjustments = np.abs(elastic_s / (reaches[reaches > 0] * step_s) - 1)
    mean = float(np.average(adjustments, weights=elastic_s))
    return GridReport(step_s, int(reaches.sum()), int(np.sum(reaches == 0)), mean, float(adjustments.max()))
