"""What an ANFIS learns from: emitter leaks in the night's state, and the pressure changes that they cause."""

from dataclasses import dataclass, replace

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.methods.anfis.inputs import fit_reduction
from leakcore.methods.anfis.settings import AnfisSettings
from leakcore.progress import Progress, silent
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import Scenarios, draw_leaks, leak_responses, simulate

# The system has one output for each suspect. A larger network has its junctions grouped into this many.
MOST_SUSPECTS = 128
# An emitter needs pressure to draw anything.
_LEAST_PRESSURE_M = 1.0
# Leaks worth a round of gauges: up to a burst of 10 L/s, or a share of a large district's demand, and down to a tenth.
_BURST_LPS, _BURST_SHARE_OF_DEMAND, _SMALLEST_SHARE = 10.0, 0.02, 0.1
# A solve takes time in proportion to the links, so a large network gets fewer scenarios.
_FEWEST_SCENARIOS, _MOST_SCENARIOS, _SCENARIOS_TIMES_LINKS = 3000, 30_000, 12_000_000


@dataclass(frozen=True, eq=False)
class Suspects:
    """The junctions that a system can name. Each also stands for those that look most like it to the gauges."""

    junctions: IntArray
    of_junction: IntArray
    """The suspect that stands for each junction of the network; -1 for one without pressure."""

    @property
    def are_grouped(self) -> bool:
        return bool(np.sum(self.of_junction >= 0) > len(self.junctions))


@dataclass(frozen=True, eq=False)
class Examples:
    """A leak's size is its emitter coefficient, written as the flow C P^n at the junction's leak-free pressure."""

    suspects: Suspects
    junctions: IntArray
    sizes_lps: FloatArray
    """In the shape of the junctions: a row for each scenario, padded with zeros."""
    changes: FloatArray
    """Without noise."""

    def __len__(self) -> int:
        return len(self.changes)

    def __getitem__(self, rows: slice | IntArray) -> "Examples":
        return Examples(self.suspects, self.junctions[rows], self.sizes_lps[rows], self.changes[rows])

    def targets_lps(self) -> FloatArray:
        """Scenarios by suspects."""
        targets = np.zeros((len(self), len(self.suspects.junctions)))
        for junctions, sizes_lps in zip(self.junctions.T, self.sizes_lps.T, strict=True):
            targets[np.arange(len(self)), self.suspects.of_junction[junctions]] += sizes_lps
        return targets


def make_examples(baseline: Baseline, settings: AnfisSettings, seed: int, progress: Progress = silent) -> Examples:
    flows_lps = settings.flows_lps or usual_leaks_lps(baseline)
    affordable = _SCENARIOS_TIMES_LINKS // len(baseline.network.link_ids)
    count = settings.scenarios or int(np.clip(affordable, _FEWEST_SCENARIOS, _MOST_SCENARIOS))
    junctions = pressurised_junctions(baseline)
    leaks = draw_leaks(np.random.default_rng(seed), junctions, count, flows_lps, (1, settings.most_leaks))
    changes = simulate(baseline, as_emitters(baseline, leaks, settings.exponent), progress).changes
    return Examples(_suspects(baseline, junctions, flows_lps[1] / 2, seed), leaks.junctions, leaks.sizes, changes)


def usual_leaks_lps(baseline: Baseline) -> tuple[float, float]:
    largest_lps = max(_BURST_LPS, round(_BURST_SHARE_OF_DEMAND * float(baseline.state.demand_lps.sum())))
    return _SMALLEST_SHARE * largest_lps, float(largest_lps)


def pressurised_junctions(baseline: Baseline) -> IntArray:
    junctions = np.flatnonzero(_pressures_m(baseline) >= _LEAST_PRESSURE_M)
    if not len(junctions):
        raise InputError("No junction has any pressure at night. Check the model's sources, elevations and demands.")
    return junctions


def as_emitters(baseline: Baseline, leaks: Scenarios, exponent: float) -> Scenarios:
    """The emitters that would draw these flows if the pressure did not fall."""
    pressures_m = _pressures_m(baseline)[leaks.junctions].clip(min=_LEAST_PRESSURE_M)
    return replace(leaks, sizes=leaks.sizes / pressures_m**exponent, exponent=exponent)


def _pressures_m(baseline: Baseline) -> FloatArray:
    return (baseline.solution.head_m - baseline.network.elevation_m)[: baseline.network.junction_count]


def _suspects(baseline: Baseline, junctions: IntArray, flow_lps: float, seed: int) -> Suspects:
    named, groups = junctions, np.arange(len(junctions))
    if len(junctions) > MOST_SUSPECTS:
        from sklearn.cluster import KMeans
        from sklearn.metrics import pairwise_distances_argmin

        changes = leak_responses(baseline, flow_lps)[junctions]
        inputs, _ = fit_reduction(changes, baseline.errors).apply(changes)
        count = min(MOST_SUSPECTS, len(np.unique(inputs.round(4), axis=0)))
        centres = KMeans(count, random_state=seed).fit(inputs).cluster_centers_
        central = np.unique(pairwise_distances_argmin(centres, inputs))
        named, groups = junctions[central], pairwise_distances_argmin(inputs, inputs[central])
    of_junction = np.full(baseline.network.junction_count, -1)
    of_junction[junctions] = groups
    return Suspects(named, of_junction)
