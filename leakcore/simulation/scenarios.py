"""Leak scenarios, and the changes in readings that they cause."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.progress import Progress, silent
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.solver import Solver
from leakcore.simulation.state import Solution

# Emitter flows are settled when a further solve moves them by less than this.
_EMITTER_TOLERANCE_LPS = 1e-5
_EMITTER_SOLVES = 50


@dataclass(frozen=True, eq=False)
class Scenarios:
    """One scenario per row and one leak per column. A size of zero pads a row that has fewer leaks."""

    junctions: IntArray
    sizes: FloatArray
    """L/s of extra demand; with an exponent, the emitter coefficient C in Q = C P^n, in L/s and metres."""
    exponent: float | None = None


@dataclass(frozen=True, eq=False)
class Outcomes:
    changes: FloatArray
    """Scenarios by sensors: the reading with the leaks less the reading without."""
    flows_lps: FloatArray
    """What each leak draws, in the shape of the scenarios."""


def simulate(baseline: Baseline, scenarios: Scenarios, progress: Progress = silent) -> Outcomes:
    """A full solve of each scenario."""
    changes = np.empty((len(scenarios.junctions), len(baseline.sensors)))
    flows_lps = np.array(scenarios.sizes, float)
    with Solver(baseline.network) as solver:
        solver.solve(baseline.state)
        for row, (junctions, sizes) in enumerate(zip(scenarios.junctions, scenarios.sizes, strict=True)):
            if scenarios.exponent is None:
                solution = solver.solve(baseline.state.with_leaks(junctions, sizes), warm=True)
            else:
                solution, flows_lps[row] = _solve_emitters(solver, baseline, junctions, sizes, scenarios.exponent)
            changes[row] = baseline.instruments.read(solution) - baseline.readings
            if row % 500 == 0:
                progress(row / len(changes), "Simulating leaks")
    return Outcomes(changes, flows_lps)


def _solve_emitters(
    solver: Solver, baseline: Baseline, junctions: IntArray, coefficients: FloatArray, exponent: float
) -> tuple[Solution, FloatArray]:
    """Iterate on the leaks' flows: EPANET has one exponent for all emitters, and the model's own must keep theirs."""
    solution, flows_lps = baseline.solution, np.zeros(len(junctions))
    step, last_gap = 1.0, np.inf
    for _ in range(_EMITTER_SOLVES):
        pressure_m = solution.head_m[junctions] - baseline.network.elevation_m[junctions]
        shortfall_lps = coefficients * pressure_m.clip(min=0) ** exponent - flows_lps
        if (gap := np.abs(shortfall_lps).max()) < _EMITTER_TOLERANCE_LPS:
            break
        step, last_gap = (step / 2 if gap > 0.7 * last_gap and step > 0.1 else step), gap
        flows_lps = flows_lps + step * shortfall_lps
        solution = solver.solve(baseline.state.with_leaks(junctions, flows_lps), warm=True)
    return solution, flows_lps
