"""A network laid out for the method of characteristics, in metres, L/s and seconds.

Pipes that carry waves become rows of points. Everything else (valves, pumps, very short pipes) is a lumped link
between two nodes. A long pipe with a check valve is both, joined at a node of its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.network.epanet import EN, Project
from leakcore.network.model import LinkKind, Network, NodeKind
from leakcore.simulation.headloss import GRAVITY_M_S2
from leakcore.simulation.state import Solution, State
from leakcore.simulation.waves.elimination import Elimination, plan_elimination
from leakcore.simulation.waves.losses import TABLE_COLUMNS, area_m2, resistance_tables
from leakcore.simulation.waves.speeds import GridReport, describe_grid, fit_time_step_s, reach_counts

# A reservoir is a tank too wide for its level to move. Both constants are in L/s per metre of rise in one step.
_RESERVOIR_STORAGE = 1e13
# Keeps the equations solvable at a node that shut valves cut off.
_LEAST_STORAGE = 1e-9
_ONE_WAY = (LinkKind.CHECK_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)


class Points(NamedTuple):
    link: IntArray
    reach_share: FloatArray
    """One reach, as a share of its pipe."""
    impedance: FloatArray
    """a / gA, in metres per L/s."""
    column_scale: FloatArray
    """Times the flow, the square of the column in the link's resistance table."""
    lag: FloatArray
    """Per pipe: the share of a step that is left of its travel time after its whole reaches."""
    start: IntArray
    """The first point of each pipe."""
    end: IntArray
    start_node: IntArray
    end_node: IntArray


class Lumps(NamedTuple):
    link: IntArray
    start_node: IntArray
    end_node: IntArray
    loss_share: FloatArray
    """Zero for the check valve of a long pipe, whose friction belongs to its points."""
    column_scale: FloatArray
    inertia: FloatArray
    """Metres per L/s gained in one step."""
    lift_m: FloatArray
    one_way: BoolArray


class Nodes(NamedTuple):
    elevation_m: FloatArray
    surface_storage: FloatArray
    """L/s per metre of rise in one step, of a tank or reservoir."""
    elastic_storage: FloatArray
    """The same, of the short pipes that meet there."""
    alone: IntArray
    """The nodes that no lumped link touches."""


@dataclass(frozen=True, eq=False)
class Grid:
    points: Points
    lumps: Lumps
    nodes: Nodes
    """The network's, then one behind each check valve of a long pipe."""
    elimination: Elimination
    resistances: FloatArray
    checked_pipes: IntArray
    """The long pipes with a check valve, in the order of their extra nodes."""
    point_position: FloatArray
    """From 0 at the start of its pipe to 1 at the end."""
    in_service: BoolArray
    """Per link: open, and connected to a source."""
    fed: BoolArray
    """Per node of the network: connected to a source."""
    rigid_pipes: IntArray
    report: GridReport


def lay_grid(
    network: Network,
    state: State,
    solution: Solution,
    speeds_m_s: FloatArray,
    longest_step_s: float,
    constant_friction: bool,
) -> Grid:
    in_service, fed = _in_service(network, state, solution)
    is_pipe = in_service & (network.link_kind <= LinkKind.PIPE)
    if not is_pipe.any():
        raise InputError("The model has no open pipe that a source feeds, so no wave can travel in it.")
    travel_s = np.where(is_pipe, network.length_m / speeds_m_s, 0)
    step_s = fit_time_step_s(travel_s[is_pipe], longest_step_s)
    reaches = reach_counts(travel_s, step_s)
    # Impedances keep the true speed, so that fitting a pipe to the grid reflects nothing.
    impedance = speeds_m_s / (1000 * GRAVITY_M_S2 * np.where(is_pipe, area_m2(network), 1))
    resistances, top_lps, lift_m = resistance_tables(network, state, solution, constant_friction)
    column_scale = (TABLE_COLUMNS - 1) ** 2 / top_lps

    checked = np.flatnonzero((reaches > 0) & (network.link_kind == LinkKind.CHECK_PIPE))
    pipe_nodes, lump_nodes = network.link_nodes.copy(), network.link_nodes.copy()
    pipe_nodes[checked, 0] = lump_nodes[checked, 1] = len(network.node_ids) + np.arange(len(checked))
    lumped = np.union1d(np.flatnonzero(in_service & (reaches == 0)), checked)
    rigid_steps = np.where(reaches == 0, travel_s / step_s, 0)
    points, position = _points(reaches, travel_s / step_s - reaches, pipe_nodes, impedance, column_scale)
    node_count = len(network.node_ids) + len(checked)
    halves = np.repeat(rigid_steps / impedance / 2, 2)
    return Grid(
        points=points,
        lumps=Lumps(
            link=indexes(lumped),
            start_node=indexes(lump_nodes[lumped, 0]),
            end_node=indexes(lump_nodes[lumped, 1]),
            loss_share=(reaches[lumped] == 0).astype(float),
            column_scale=column_scale[lumped],
            inertia=(impedance * rigid_steps)[lumped],
            lift_m=lift_m[lumped],
            one_way=np.isin(network.link_kind[lumped], _ONE_WAY),
        ),
        nodes=Nodes(
            elevation_m=np.append(network.elevation_m, np.zeros(len(checked))),
            surface_storage=np.append(_surface_storage(network, step_s), np.zeros(len(checked))),
            elastic_storage=np.bincount(network.link_nodes.ravel(), halves, node_count) + _LEAST_STORAGE,
            alone=indexes(np.setdiff1d(np.arange(node_count), lump_nodes[lumped])),
        ),
        elimination=plan_elimination(lump_nodes[lumped]),
        resistances=resistances,
        checked_pipes=checked,
        point_position=position,
        in_service=in_service,
        fed=fed,
        rigid_pipes=np.flatnonzero(is_pipe & (reaches == 0)),
        report=describe_grid(travel_s[is_pipe], step_s),
    )


def indexes(values: ArrayLike) -> IntArray:
    """Unsigned, which spares compiled code the test for an index that counts from the end."""
    return np.array(values, np.uint32)


def _points(
    reaches: IntArray, lag: FloatArray, pipe_nodes: IntArray, impedance: FloatArray, column_scale: FloatArray
) -> tuple[Points, FloatArray]:
    pipes = np.flatnonzero(reaches)
    counts = reaches[pipes] + 1
    link, starts = np.repeat(pipes, counts), np.cumsum(counts) - counts
    ends = map(indexes, (starts, starts + counts - 1, *pipe_nodes[pipes].T))
    position = (np.arange(len(link)) - np.repeat(starts, counts)) / reaches[link]
    per_point = indexes(link), 1 / reaches[link], impedance[link], column_scale[link]
    return Points(*per_point, lag[pipes].clip(min=0), *ends), position


def _in_service(network: Network, state: State, solution: Solution) -> tuple[BoolArray, BoolArray]:
    start, end = network.link_nodes.T
    # EPANET also shuts the pipe of a full or empty tank, which shows as a head across it and no flow.
    held_shut = (solution.flow_lps == 0) & (np.abs(solution.head_m[start] - solution.head_m[end]) > 1e-4)
    is_open = state.link_open & ~(held_shut & (network.link_kind == LinkKind.PIPE))
    size = len(network.node_ids)
    graph = sparse.coo_array((np.ones(is_open.sum()), (start[is_open], end[is_open])), shape=(size, size))
    part = connected_components(graph, directed=False)[1]
    fed = np.isin(part, part[network.junction_count :])
    return is_open & fed[start], fed


def _surface_storage(network: Network, step_s: float) -> FloatArray:
    storage = np.where(network.node_kind == NodeKind.JUNCTION, 0, _RESERVOIR_STORAGE)
    if (is_tank := network.node_kind == NodeKind.TANK).any():
        with Project(network.inp_text) as project:
            diameter_m = project.node_values(EN.EN_TANKDIAM)[is_tank]
        storage[is_tank] = 1000 * np.pi / 4 * diameter_m**2 / step_s
    return storage
