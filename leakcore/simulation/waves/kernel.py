"""The compiled time loop. It is one file because numba's cache notices changes only in a function's own file.

Along a characteristic, `H = C ± (B + R) Q`: the impedance B plus the reach's resistance R at the flow it left with.
Taking the new flow there keeps large friction stable (Wylie and Streeter's linear implicit form).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from leakcore.arrays import FloatArray, IntArray
from leakcore.simulation.waves.elimination import Elimination
from leakcore.simulation.waves.grid import Lumps, Nodes, Points

# Newton's method converges quadratically, so after a correction this small nothing measurable is left.
_SETTLED_LPS = 1e-4
_NEWTON_STEPS = 30
# An open valve in still water has no slope and a shut one no conductance; both would be singular.
_LEAST_SLOPE_M_LPS = 1e-6
_LEAST_PRESSURE_M = 0.01

# Numba's own threads abort when two callers use them at once, so the lock is released and the caller brings threads.
_compiled = njit(cache=True, nogil=True, forceinline=True, error_model="numpy", fastmath={"contract", "nsz", "arcp"})


class Start(NamedTuple):
    """One candidate's steady state. The run changes its heads and flows in place."""

    point_head_m: FloatArray
    point_flow_lps: FloatArray
    node_head_m: FloatArray
    lump_flow_lps: FloatArray
    demand_lps: FloatArray
    orifice: FloatArray
    """Per node: L/s at 1 m of pressure."""
    quadratic: FloatArray
    """Per link: metres per (L/s)²."""


@_compiled
def march(
    points: Points,
    lumps: Lumps,
    nodes: Nodes,
    plan: Elimination,
    resistances: FloatArray,
    constant_friction: bool,
    start: Start,
    speed_factor: float,
    outlets: IntArray,
    outflow_changes_lps: FloatArray,
    gauges: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Heads at the gauges (steps by gauges), and the lowest head at each point and at each node.

    Waves run `speed_factor` times as fast as the grid was laid for, and its steps are that much shorter.
    """
    head, flow, node_head, lump_flow, steady_demand, orifice, quadratic = start
    impedance = points.impedance * speed_factor
    point_quadratic = quadratic[points.link] * points.reach_share
    storage = nodes.surface_storage * speed_factor + nodes.elastic_storage / speed_factor
    lift = _steady_lifts(lumps, resistances, quadratic, node_head, lump_flow)
    forward, backward, opposition = np.empty_like(head), np.empty_like(head), np.empty_like(head)
    supply, admittance = np.empty_like(node_head), np.empty_like(node_head)
    demand, lowest, node_lowest = steady_demand.copy(), head.copy(), node_head.copy()
    at_starts, at_ends = np.empty((len(points.lag), 2)), np.empty((len(points.lag), 2))
    traces = np.empty((len(outflow_changes_lps), len(gauges)))

    for step in range(len(traces)):
        if step:
            if constant_friction:
                _constant_opposition(flow, impedance, point_quadratic, opposition)
            else:
                _tabled_opposition(
                    flow, impedance, points.link, points.column_scale, points.reach_share, resistances, opposition
                )
            _advance_points(head, flow, impedance, opposition, forward, backward, lowest)
            _delay(points.start, 1, points.lag, backward, at_starts, step == 1)
            _delay(points.end, -1, points.lag, forward, at_ends, step == 1)
            for index in range(len(outlets)):
                demand[outlets[index]] = steady_demand[outlets[index]] + outflow_changes_lps[step, index]

            # What flows into a node, apart from its lumped links and its orifice, is supply - admittance * head.
            for node in range(len(node_head)):
                supply[node], admittance[node] = storage[node] * node_head[node] - demand[node], storage[node]
            _add_pipe_ends(points.start, points.start_node, 1, backward, opposition, supply, admittance)
            _add_pipe_ends(points.end, points.end_node, -1, forward, opposition, supply, admittance)
            _solve_lone_nodes(nodes.alone, nodes.elevation_m, orifice, supply, admittance, node_head)
            if len(lump_flow):
                _solve_lumps(lumps, nodes, plan, resistances, start, lift, speed_factor, supply, admittance)
            _set_pipe_ends(points.start, points.start_node, 1, backward, opposition, node_head, head, flow)
            _set_pipe_ends(points.end, points.end_node, -1, forward, opposition, node_head, head, flow)
        for node in range(len(node_head)):
            node_lowest[node] = min(node_lowest[node], node_head[node])
        for index in range(len(gauges)):
            traces[step, index] = node_head[gauges[index]]
    return traces, lowest, node_lowest


@_compiled
def _look_up(resistances: FloatArray, link: int, column: float) -> tuple[float, float]:
    """A link's resistance, and its rise per column."""
    # In this order, min() also keeps a flow that is not a number inside the table.
    left = np.uint32(min(resistances.shape[1] - 2.0, column))
    rise = resistances[link, left + np.uint32(1)] - resistances[link, left]
    return resistances[link, left] + (column - left) * rise, rise


@_compiled
def _constant_opposition(flow: FloatArray, impedance: FloatArray, quadratic: FloatArray, out: FloatArray) -> None:
    for point in range(len(flow)):
        out[point] = impedance[point] + quadratic[point] * abs(flow[point])


@_compiled
def _tabled_opposition(
    flow: FloatArray,
    impedance: FloatArray,
    link: IntArray,
    column_scale: FloatArray,
    reach_share: FloatArray,
    resistances: FloatArray,
    out: FloatArray,
) -> None:
    # The roots have a loop to themselves so that the processor takes several at once.
    for point in range(len(flow)):
        out[point] = np.sqrt(abs(flow[point]) * column_scale[point])
    for point in range(len(flow)):
        out[point] = impedance[point] + reach_share[point] * _look_up(resistances, link[point], out[point])[0]


@_compiled
def _advance_points(
    head: FloatArray,
    flow: FloatArray,
    impedance: FloatArray,
    opposition: FloatArray,
    forward: FloatArray,
    backward: FloatArray,
    lowest: FloatArray,
) -> None:
    """All pipes as one row. That gives nonsense at their ends, which the nodes then overwrite."""
    for point in range(len(head)):
        forward[point] = head[point] + impedance[point] * flow[point]
        backward[point] = head[point] - impedance[point] * flow[point]
        lowest[point] = min(lowest[point], head[point])
    for left in range(len(head) - 2):
        new_flow = (forward[left] - backward[left + 2]) / (opposition[left] + opposition[left + 2])
        flow[left + 1], head[left + 1] = new_flow, forward[left] - opposition[left] * new_flow


@_compiled
def _delay(ends: IntArray, inward: int, lag: FloatArray, arriving: FloatArray, last: FloatArray, steady: bool) -> None:
    """Hold what arrives at each pipe's end back by a share of a step. `last` keeps what came in and what went out.

    This is a first-order all-pass filter. Unlike linear interpolation it damps nothing, and damping would be taken for
    a leak. The price is some ringing behind a front that is only a step or two wide.
    """
    for pipe in range(len(ends)):
        inner = np.uint32(ends[pipe] + inward)
        came = arriving[inner]
        if lag[pipe] > 0 and not steady:
            arriving[inner] = last[pipe, 0] + (1 - lag[pipe]) / (1 + lag[pipe]) * (came - last[pipe, 1])
        last[pipe, 0], last[pipe, 1] = came, arriving[inner]


@_compiled
def _add_pipe_ends(
    ends: IntArray,
    end_nodes: IntArray,
    inward: int,
    arriving: FloatArray,
    opposition: FloatArray,
    supply: FloatArray,
    admittance: FloatArray,
) -> None:
    for pipe in range(len(ends)):
        inner, node = np.uint32(ends[pipe] + inward), end_nodes[pipe]
        conductance = 1 / opposition[inner]
        supply[node] += conductance * arriving[inner]
        admittance[node] += conductance


@_compiled
def _set_pipe_ends(
    ends: IntArray,
    end_nodes: IntArray,
    inward: int,
    arriving: FloatArray,
    opposition: FloatArray,
    node_head: FloatArray,
    head: FloatArray,
    flow: FloatArray,
) -> None:
    for pipe in range(len(ends)):
        inner, at_node = np.uint32(ends[pipe] + inward), node_head[end_nodes[pipe]]
        head[ends[pipe]], flow[ends[pipe]] = at_node, inward * (at_node - arriving[inner]) / opposition[inner]


@_compiled
def _solve_lone_nodes(
    alone: IntArray,
    elevation: FloatArray,
    orifice: FloatArray,
    supply: FloatArray,
    admittance: FloatArray,
    node_head: FloatArray,
) -> None:
    """With an orifice, continuity is a quadratic in the root of the pressure."""
    for index in range(len(alone)):
        node = alone[index]
        head = supply[node] / admittance[node]
        if orifice[node] > 0 and head > elevation[node]:
            half = 0.5 * orifice[node] / admittance[node]
            head = elevation[node] + (np.sqrt(half * half + head - elevation[node]) - half) ** 2
        node_head[node] = head


@_compiled
def _lump_loss(
    resistances: FloatArray, link: int, column_scale: float, quadratic: float, flow: float
) -> tuple[float, float]:
    """The head lost, and its slope."""
    column = np.sqrt(abs(flow) * column_scale)
    resistance, rise = _look_up(resistances, link, column)
    return (resistance + quadratic * abs(flow)) * flow, resistance + 0.5 * column * rise + 2 * quadratic * abs(flow)


@_compiled
def _steady_lifts(
    lumps: Lumps, resistances: FloatArray, quadratic: FloatArray, node_head: FloatArray, flows: FloatArray
) -> FloatArray:
    """Each flowing link's lift, trimmed by its table's rounding so that the steady state is exactly steady."""
    lift = lumps.lift_m.copy()
    for lump in range(len(lift)):
        if flows[lump] != 0:
            link = lumps.link[lump]
            loss = _lump_loss(resistances, link, lumps.column_scale[lump], quadratic[link], flows[lump])[0]
            drop = node_head[lumps.start_node[lump]] - node_head[lumps.end_node[lump]]
            lift[lump] = lumps.loss_share[lump] * loss - drop
    return lift


@_compiled
def _solve_lumps(
    lumps: Lumps,
    nodes: Nodes,
    plan: Elimination,
    resistances: FloatArray,
    start: Start,
    lift: FloatArray,
    speed_factor: float,
    supply: FloatArray,
    admittance: FloatArray,
) -> None:
    """Newton's method on the nodes that lumped links join, with each flow taken as `offset + conductance * drop`."""
    head, flows, flows_before = start.node_head_m, start.lump_flow_lps, start.lump_flow_lps.copy()
    offset, conductance = np.empty_like(flows), np.empty_like(flows)
    diagonal, right = np.empty_like(head), np.empty_like(head)
    for _ in range(_NEWTON_STEPS):
        for node in plan.order:
            pressure = max(head[node] - nodes.elevation_m[node], 0.0)
            leaked = start.orifice[node] * np.sqrt(pressure)
            slope = 0.5 * leaked / max(pressure, _LEAST_PRESSURE_M)
            diagonal[node], right[node] = admittance[node] + slope, supply[node] - leaked + slope * head[node]
        entries = np.zeros(len(plan.neighbour))
        for lump in range(len(flows)):
            link, up, down, flow = lumps.link[lump], lumps.start_node[lump], lumps.end_node[lump], flows[lump]
            loss, slope = _lump_loss(resistances, link, lumps.column_scale[lump], start.quadratic[link], flow)
            inertia = lumps.inertia[lump] * speed_factor
            loss = lumps.loss_share[lump] * loss - lift[lump] + inertia * (flow - flows_before[lump])
            shut = lumps.one_way[lump] and flow <= 0 and head[up] - head[down] <= loss
            conductance[lump] = 0 if shut else 1 / max(lumps.loss_share[lump] * slope + inertia, _LEAST_SLOPE_M_LPS)
            offset[lump] = 0 if shut else flow - conductance[lump] * loss
            diagonal[up] += conductance[lump]
            diagonal[down] += conductance[lump]
            entries[plan.edge_slot[lump]] -= conductance[lump]
            right[up] -= offset[lump]
            right[down] += offset[lump]
        _eliminate(plan, diagonal, entries, right, head)
        unsettled = False
        for lump in range(len(flows)):
            drop = head[lumps.start_node[lump]] - head[lumps.end_node[lump]]
            flow = offset[lump] + conductance[lump] * drop
            opening = conductance[lump] == 0 and drop + lift[lump] > 1e-6
            unsettled |= opening or abs(flow - flows[lump]) > _SETTLED_LPS
            flows[lump] = max(flow, 0.0) if lumps.one_way[lump] else flow
        if not unsettled:
            break


@_compiled
def _eliminate(
    plan: Elimination, diagonal: FloatArray, entries: FloatArray, right: FloatArray, out: FloatArray
) -> None:
    pair = 0
    for place, node in enumerate(plan.order):
        for slot in range(plan.first_slot[place], plan.first_slot[place + 1]):
            factor = entries[slot] / diagonal[node]
            diagonal[plan.neighbour[slot]] -= factor * entries[slot]
            right[plan.neighbour[slot]] -= factor * right[node]
            for later in range(slot + 1, plan.first_slot[place + 1]):
                entries[plan.fill[pair]] -= factor * entries[later]
                pair += 1
    for place in range(len(plan.order) - 1, -1, -1):
        node = plan.order[place]
        for slot in range(plan.first_slot[place], plan.first_slot[place + 1]):
            right[node] -= entries[slot] * out[plan.neighbour[slot]]
        out[node] = right[node] / diagonal[node]
