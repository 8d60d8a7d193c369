"""Pressure waves in one network, for many candidate sets of leaks."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import joblib
import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.network.model import NodeKind
from leakcore.simulation.headloss import GRAVITY_M_S2
from leakcore.simulation.solver import Solver
from leakcore.simulation.state import Solution
from leakcore.simulation.waves.grid import indexes, lay_grid
from leakcore.simulation.waves.inputs import WaveSetup
from leakcore.simulation.waves.kernel import Start, march
from leakcore.simulation.waves.losses import quadratic_losses
from leakcore.simulation.waves.simplifications import list_names, simplifications

# Water at 20 °C boils this far below the pressure of the air at sea level.
VAPOUR_PRESSURE_M = -10.1
_ORIFICE_LPS_CM2 = 0.1 * np.sqrt(2 * GRAVITY_M_S2)
# Matching an orifice by an emitter of another exponent gains about a digit with each solve.
_MATCHING_SOLVES, _MATCHED_WITHIN = 12, 1e-6
# EPANET lets less than this seep through a shut link. Taken for a demand, it would drain what a check valve traps.
_SEEPAGE_LPS = 1e-3


def orifice_flow_lps(area_cm2: FloatArray, pressure_m: FloatArray) -> FloatArray:
    """Flow through a hole of this effective area; none where the pipe has no pressure."""
    return _ORIFICE_LPS_CM2 * area_cm2 * np.sqrt(pressure_m.clip(min=0))


@dataclass(frozen=True, eq=False)
class Wave:
    head_m: FloatArray
    """Times by gauges."""
    leak_lps: FloatArray
    """Per junction, before the test."""
    warning: str
    """Where the pressure fell to that of vapour, after which the heads mean nothing."""


class WaveSolver:
    """Leaks are effective areas in cm², one per junction. It belongs to one thread, and runs several of its own."""

    def __init__(self, setup: WaveSetup) -> None:
        self.setup, network = setup, setup.network
        self._outlets = indexes([outflow.junction for outflow in setup.outflows])
        demand_lps = setup.state.demand_lps.copy()
        demand_lps[self._outlets] = [outflow.flow_lps[0] for outflow in setup.outflows]
        self._state = replace(setup.state, demand_lps=demand_lps)
        self._steady_solver = Solver(network)
        self._leak_free = self._steady_solver.solve(self._state)
        self.grid = lay_grid(
            network, self._state, self._leak_free, setup.speeds_m_s, setup.longest_step_s, setup.constant_friction
        )
        self.simplifications = simplifications(network, self._state, self.grid)
        used = np.isin(np.arange(len(network.node_ids)), np.append(setup.gauges, self._outlets))
        if (dry := used & ~self.grid.fed).any():
            raise InputError(
                f"The test uses {list_names(network.node_ids, dry)}, which no open pipe joins to a source in the "
                "model. Open the pipes that feed it, or leave its sensor out of the record."
            )
        self._threads = ThreadPoolExecutor(joblib.cpu_count())

    def heads_m(self, areas_cm2: FloatArray, speed_factors: FloatArray) -> FloatArray:
        """Candidates by times by gauges. A candidate is a row of areas, and a factor on every wave speed."""
        runs = self._threads.map(self._march, self._starts(areas_cm2), speed_factors)
        return np.array([run[0] for run in runs])

    def simulate(self, areas_cm2: FloatArray | None = None, speed_factor: float = 1.0) -> Wave:
        network = self.setup.network
        areas_cm2 = np.zeros(network.junction_count) if areas_cm2 is None else areas_cm2
        (start,) = self._starts(areas_cm2[None])
        leak_lps = orifice_flow_lps(areas_cm2, self._pressure_m(start.node_head_m))
        head_m, *lowest_m = self._march(start, speed_factor)
        return Wave(head_m, leak_lps, self._vapour_warning(*lowest_m))

    def _march(self, start: Start, speed_factor: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        setup, grid = self.setup, self.grid
        # Faster waves take shorter steps on the same grid, which keeps the heads smooth in the speed.
        step_s = grid.report.time_step_s / speed_factor
        steps_s = step_s * np.arange(np.ceil(setup.time_s[-1] / step_s) + 1)
        changes_lps = np.empty((len(steps_s), len(setup.outflows)))
        for column, outflow in zip(changes_lps.T, setup.outflows, strict=True):
            column[:] = np.interp(steps_s, outflow.time_s, outflow.flow_lps) - outflow.flow_lps[0]
        layout = grid.points, grid.lumps, grid.nodes, grid.elimination, grid.resistances, setup.constant_friction
        traces_m, lowest_m, node_lowest_m = march(
            *layout, start, float(speed_factor), self._outlets, changes_lps, indexes(setup.gauges)
        )
        return (
            np.column_stack([np.interp(setup.time_s, steps_s, trace) for trace in traces_m.T]),
            lowest_m,
            node_lowest_m,
        )

    def _starts(self, areas_cm2: FloatArray) -> list[Start]:
        network, grid, state = self.setup.network, self.grid, self._state
        solutions = [self._steady(row) for row in areas_cm2]
        head_m = np.array([solution.head_m for solution in solutions])
        flow_lps = np.array([solution.flow_lps for solution in solutions]) * grid.in_service
        flow_lps[np.abs(flow_lps) < _SEEPAGE_LPS] = 0
        quadratic = quadratic_losses(network, state, head_m, flow_lps, self.setup.constant_friction)

        # Behind a shut check valve, a pipe has the head of its far end.
        valve_node, far_node = network.link_nodes[grid.checked_pipes].T
        behind_m = np.where(flow_lps[:, grid.checked_pipes] > 0, head_m[:, valve_node], head_m[:, far_node])
        node_head_m = np.hstack([head_m, behind_m])
        pressure_m = self._pressure_m(head_m).clip(min=0)
        emitters = state.emitter_lps * pressure_m.clip(min=1e-3) ** (network.emitter_exponent - 0.5)
        junctions = slice(network.junction_count)
        orifice, demand_lps = np.zeros((2, *node_head_m.shape))
        orifice[:, junctions] = (_ORIFICE_LPS_CM2 * areas_cm2 + emitters) * grid.fed[junctions]
        # Demand is whatever else the pipes deliver, so that EPANET's last digits do not start a wave.
        inflow_lps = np.zeros_like(head_m)
        np.add.at(inflow_lps.T, network.link_nodes[:, 1], flow_lps.T)
        np.subtract.at(inflow_lps.T, network.link_nodes[:, 0], flow_lps.T)
        demand_lps[:, junctions] = inflow_lps[:, junctions] - orifice[:, junctions] * np.sqrt(pressure_m)

        points_m = self._along_pipes(node_head_m[:, grid.points.start_node], node_head_m[:, grid.points.end_node])
        columns = points_m, flow_lps[:, grid.points.link], node_head_m, flow_lps[:, grid.lumps.link]
        rows = zip(*map(np.ascontiguousarray, (*columns, demand_lps, orifice, quadratic)), strict=True)
        return [Start(*row) for row in rows]

    def _steady(self, areas_cm2: FloatArray) -> Solution:
        """EPANET has one exponent for all emitters. If it is not an orifice's, each is matched at its pressure."""
        power = 0.5 - self.setup.network.emitter_exponent
        solution, matched_at = self._leak_free, None
        for _ in range(_MATCHING_SOLVES):
            match = self._pressure_m(solution.head_m).clip(min=1e-3) ** power
            if matched_at is not None and np.abs(match / matched_at - 1).max() < _MATCHED_WITHIN:
                break
            emitter_lps, matched_at = self._state.emitter_lps + _ORIFICE_LPS_CM2 * areas_cm2 * match, match
            solution = self._steady_solver.solve(replace(self._state, emitter_lps=emitter_lps))
        return solution

    def _pressure_m(self, head_m: FloatArray) -> FloatArray:
        junctions = slice(self.setup.network.junction_count)
        return head_m[..., junctions] - self.setup.network.elevation_m[junctions]

    def _along_pipes(self, at_start: FloatArray, at_end: FloatArray) -> FloatArray:
        """Values at the points, from those at the two ends of each pipe."""
        counts, position = self.grid.points.end - self.grid.points.start + 1, self.grid.point_position
        return np.repeat(at_start, counts, axis=-1) * (1 - position) + np.repeat(at_end, counts, axis=-1) * position

    def _vapour_warning(self, lowest_m: FloatArray, node_lowest_m: FloatArray) -> str:
        network, grid = self.setup.network, self.grid
        ends = network.link_nodes[grid.points.link[grid.points.start]]
        # A reservoir's elevation is that of its surface, which says nothing of the pipe's.
        elevation_m = network.elevation_m[ends]
        is_surface = network.node_kind[ends] == NodeKind.RESERVOIR
        elevation_m = np.where(is_surface, elevation_m.min(axis=1, keepdims=True), elevation_m)
        boiling = lowest_m - self._along_pipes(*elevation_m.T) <= VAPOUR_PRESSURE_M
        at_nodes = (self._pressure_m(node_lowest_m) <= VAPOUR_PRESSURE_M) & grid.fed[: network.junction_count]
        if at_nodes.any():
            place = f"at {list_names(network.node_ids, at_nodes)}"
        elif boiling.any():
            place = f"in {list_names(network.link_ids, np.bincount(grid.points.link[boiling]) > 0)}"
        else:
            return ""
        return (
            f"The pressure falls to vapour pressure {place}. Cavities are not modelled, so the result cannot be "
            "trusted, and such a test can harm the pipes. Change the outflow by less, or more slowly."
        )

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._steady_solver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
