"""Head loss in pipes and head gain in pumps, with EPANET's constants."""

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.network.model import Network

GRAVITY_M_S2 = 32.2 * 0.3048
_LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS = 2000.0, 4000.0


def friction_loss_m(network: Network, flow_lps: FloatArray) -> FloatArray:
    """The size of each link's friction loss at these flows; zero in pumps and valves, which have no length."""
    flow, diameter = np.abs(flow_lps) / 1000, _diameter_m(network)
    roughness = np.where(network.roughness > 0, network.roughness, 1.0)
    if network.headloss == "H-W":
        return 10.6668 * network.length_m * (flow / roughness) ** 1.852 / diameter**4.871
    if network.headloss == "C-M":
        return 10.2366 * network.length_m * (roughness * flow) ** 2 / diameter**5.333
    reynolds = (4 * flow / (np.pi * diameter * network.viscosity_m2_s)).clip(min=1e-9)
    factor = darcy_factor(reynolds, roughness / 1000 / diameter)
    return factor * network.length_m / diameter * velocity_head_m(network, flow_lps)


def velocity_head_m(network: Network, flow_lps: FloatArray) -> FloatArray:
    return (flow_lps / 1000 / (np.pi / 4 * _diameter_m(network) ** 2)) ** 2 / (2 * GRAVITY_M_S2)


def darcy_factor(reynolds: FloatArray, relative_roughness: FloatArray) -> FloatArray:
    """Hagen-Poiseuille when laminar, Swamee-Jain when turbulent, and the cubic that joins them smoothly."""

    def turbulent(number: FloatArray | float) -> FloatArray:
        return 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / number**0.9) ** 2

    span = _TURBULENT_REYNOLDS - _LAMINAR_REYNOLDS
    x = ((reynolds - _LAMINAR_REYNOLDS) / span).clip(0, 1)
    start, end = 64 / _LAMINAR_REYNOLDS, turbulent(_TURBULENT_REYNOLDS)
    start_slope, end_slope = -start * span / _LAMINAR_REYNOLDS, (turbulent(_TURBULENT_REYNOLDS + 1) - end) * span
    between = start + (end - start) * x**2 * (3 - 2 * x) + x * (1 - x) * (start_slope * (1 - x) - end_slope * x)
    beyond = turbulent(reynolds.clip(min=_TURBULENT_REYNOLDS))
    return np.where(reynolds <= _LAMINAR_REYNOLDS, 64 / reynolds, np.where(x < 1, between, beyond))


def pump_slope_m_lps(curve: FloatArray | None, speed: float, flow_lps: float, gain_m: float) -> float:
    """The head that a running pump loses per extra L/s. Without a curve it has constant power."""
    if curve is None:
        return gain_m / flow_lps
    flows, heads = curve.T
    if len(curve) == 1:
        return 2 * (4 / 3 * heads[0] * speed**2 - gain_m) / flow_lps
    if len(curve) == 3 and flows[0] == 0:
        exponent = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        return float(exponent * (heads[0] * speed**2 - gain_m) / flow_lps)
    return -speed * curve_slope(curve, flow_lps / speed)


def curve_slope(curve: FloatArray, x: float) -> float:
    """The slope of a piecewise straight curve, whose end pieces go on."""
    if len(curve) == 1:
        return 0.0
    end = int(np.clip(np.searchsorted(curve[:, 0], x), 1, len(curve) - 1))
    run, rise = curve[end] - curve[end - 1]
    return float(rise / run)


def _diameter_m(network: Network) -> FloatArray:
    return np.where(network.diameter_mm > 0, network.diameter_mm / 1000, 1.0)
