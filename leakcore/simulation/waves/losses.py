"""What each link does to the head at any flow, as the wave solver takes it.

Head loss is `(resistance + quadratic * |flow|) * flow - lift`. The resistance is tabulated against flow, so that one
look-up serves every friction formula and every curve, and is quicker than a power.
"""

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.network.model import LinkKind, Network
from leakcore.simulation.headloss import curve_slope, friction_loss_m, velocity_head_m
from leakcore.simulation.state import Solution, State

REGULATING = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV)
# Columns are spaced by the square root of flow; this many keep Hazen-Williams within 0.1 % down to 2 cm/s.
TABLE_COLUMNS = 256
# Far above any velocity in a main. Past the end of its table, a resistance goes on in a straight line.
_TOP_VELOCITY_M_S = 8.0
# A friction factor taken in still water would be enormous, so it is never frozen below this velocity.
_SLOWEST_FROZEN_M_S = 0.02
_STILL_LPS = 1e-4
_SHUT_QUADRATIC = 1e12


def area_m2(network: Network) -> FloatArray:
    return np.pi / 4 * (network.diameter_mm / 1000) ** 2


def resistance_tables(
    network: Network, state: State, solution: Solution, constant_friction: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Per link: its table in m per L/s, the flow of the table's last column, and a pump's lift at no flow."""
    curves = {
        link: network.curves.get(link, _working_point(network, state, solution, link))
        for link in np.flatnonzero(np.isin(network.link_kind, (LinkKind.PUMP, LinkKind.GPV))).tolist()
    }
    top_lps = 1000 * _TOP_VELOCITY_M_S * area_m2(network)
    top_lps[list(curves)] = [3 * curve[-1, 0] for curve in curves.values()]
    flows_lps = np.outer((np.arange(TABLE_COLUMNS).clip(min=0.1) / (TABLE_COLUMNS - 1)) ** 2, top_lps)
    loss_m = np.zeros_like(flows_lps) if constant_friction else _pipe_loss_m(network, state, flows_lps)
    lift_m = np.zeros(len(top_lps))
    for link, curve in curves.items():
        if network.link_kind[link] == LinkKind.GPV:
            loss_m[:, link] = _along(curve, flows_lps[:, link]).clip(min=0)
        else:
            speed = state.link_setting[link]
            gain_m = speed**2 * _pump_gain_m(curve, np.append(0, flows_lps[:, link]) / speed)
            lift_m[link], loss_m[:, link] = gain_m[0], gain_m[0] - gain_m[1:]
    return np.ascontiguousarray((loss_m / flows_lps).T), top_lps, lift_m


def quadratic_losses(
    network: Network, state: State, head_m: FloatArray, flow_lps: FloatArray, constant_friction: bool
) -> FloatArray:
    """Metres per (L/s)² of what stays as it is in each steady state (rows): valve openings, and frozen friction."""
    kind, size_lps = network.link_kind, np.abs(flow_lps)
    throttling = (kind == LinkKind.TCV) & ~np.isnan(state.link_setting)
    coefficient = np.where(throttling, state.link_setting, network.minor_loss)
    is_valve = (kind > LinkKind.PUMP) & (kind != LinkKind.GPV)
    wide_open = is_valve * coefficient * velocity_head_m(network, np.ones(len(kind)))
    drop_m = np.abs(head_m[:, network.link_nodes[:, 0]] - head_m[:, network.link_nodes[:, 1]])
    as_found = (drop_m / size_lps.clip(min=1e-9) ** 2).clip(max=_SHUT_QUADRATIC)
    shows_opening = np.isin(kind, (*REGULATING, LinkKind.PCV)) & ((size_lps > _STILL_LPS) | (drop_m > 1e-4))
    quadratic = np.where(shows_opening, as_found, wide_open)
    if constant_friction:
        frozen_lps = np.maximum(size_lps, 1000 * _SLOWEST_FROZEN_M_S * area_m2(network)).clip(min=_STILL_LPS)
        quadratic += _pipe_loss_m(network, state, frozen_lps) / frozen_lps**2
    return quadratic


def _pipe_loss_m(network: Network, state: State, flow_lps: FloatArray) -> FloatArray:
    """Friction, with the minor losses spread along the pipe."""
    minor_m = network.minor_loss * velocity_head_m(network, flow_lps)
    return (network.link_kind <= LinkKind.PIPE) * (state.resistance * friction_loss_m(network, flow_lps) + minor_m)


def _working_point(network: Network, state: State, solution: Solution, link: int) -> FloatArray:
    """A one-point curve, at full speed, for a pump that the model gives only a power."""
    suction_m, delivery_m = solution.head_m[network.link_nodes[link]]
    speed = state.link_setting[link]
    return np.array([[max(solution.flow_lps[link], _STILL_LPS) / speed, (delivery_m - suction_m) / speed**2]])


def _pump_gain_m(curve: FloatArray, flow_lps: FloatArray) -> FloatArray:
    """As EPANET reads a curve: a parabola through one point, a power law through three, else straight pieces."""
    flows, heads = curve.T
    if len(curve) == 1:
        return heads[0] * (4 - (flow_lps / flows[0]) ** 2) / 3
    if len(curve) == 3 and flows[0] == 0:
        exponent = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        return heads[0] - (heads[0] - heads[1]) * (flow_lps / flows[1]) ** exponent
    return _along(curve, flow_lps)


def _along(curve: FloatArray, x: FloatArray) -> FloatArray:
    """A piecewise straight curve, whose end pieces go on."""
    first, last = curve[[0, -1], 0]
    before, beyond = (x - first).clip(max=0), (x - last).clip(min=0)
    return np.interp(x, *curve.T) + before * curve_slope(curve, first) + beyond * curve_slope(curve, last)
