"""The trained hybrid, evaluated with NumPy."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.fit.search import Search
from leakcore.methods.hybrid_ann.reading import Reader
from leakcore.methods.hybrid_ann.secondary import Secondary
from leakcore.methods.interface import UNEXPLAINED, Finding, Leak, beyond_errors, near_misfit_limit
from leakcore.methods.neural.envelope import OUTSIDE_TRAINING, Envelope
from leakcore.methods.neural.perceptron import Perceptron
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.solver import Solver

_DOUBTFUL_BELOW = 0.5
# The track record holds down to about this share of the least leakage trained on.
_TOO_SMALL_SHARE = 0.5

LACKS_A_METER = "A meter has no reading, and the hybrid ANN needs them all. The fit method works from the rest."
TOO_SMALL = "This is far less leakage than the model was trained on. Check it with the fit method."
UNCLEAR = "This answer is uncertain: in tests with these meters, fewer than half of such answers were right."


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """How the hybrid did on scenarios that it was not trained on."""

    clarities: FloatArray
    shares_right: FloatArray
    """Of its answers at each of those clarities."""
    most_unexplained: float
    """An answer that leaves more of the change than this is unlike any that it gave there."""


@dataclass(frozen=True, eq=False)
class HybridAnn:
    sensor_names: tuple[str, ...]
    secondary: Secondary
    primary: Perceptron
    """From the change in every link to the excess demand at every junction."""
    leak_range_lps: tuple[float, float]
    """The least and the most total leakage that it was trained on."""
    envelope: Envelope
    reader: Reader
    record: TrackRecord

    def excess_lps(self, changes: FloatArray) -> FloatArray:
        return self.primary.predict(self.secondary.flow_changes_lps(changes))

    def locate(self, baseline: Baseline, changes: FloatArray) -> list[Finding]:
        findings = [Finding(warning=LACKS_A_METER)] * len(changes)
        complete = np.flatnonzero(np.isfinite(changes).all(axis=1))
        outside = self.envelope.outside(changes[complete])
        for row in complete[outside]:
            findings[row] = Finding(warning=OUTSIDE_TRAINING)
        inside = complete[~outside]
        with Solver(baseline.network) as solver:
            for row, excess_lps in zip(inside, self.excess_lps(changes[inside]), strict=True):
                findings[row] = self._finding(baseline, solver, changes[row], excess_lps)
        return findings

    def _finding(self, baseline: Baseline, solver: Solver, change: FloatArray, excess_lps: FloatArray) -> Finding:
        if not beyond_errors(change, baseline.errors):
            return Finding(suspicion=excess_lps)
        verdict = self.reader.read(change, excess_lps)
        if verdict.unexplained > self.record.most_unexplained or excess_lps.max() <= 0:
            return Finding(suspicion=excess_lps, warning=OUTSIDE_TRAINING)
        nodes = (baseline.network.node_ids[junction] for junction in verdict.junctions)
        leaks = tuple(map(Leak, nodes, verdict.flows_lps.tolist()))
        if verdict.flows_lps.sum() < _TOO_SMALL_SHARE * self.leak_range_lps[0]:
            return Finding(leaks, suspicion=excess_lps, warning=TOO_SMALL)
        misfit = Search(baseline, solver, change).least_misfit(verdict.junctions, verdict.flows_lps)
        if misfit > near_misfit_limit(len(change)):
            return Finding(leaks, suspicion=excess_lps, warning=UNEXPLAINED)
        confidence = float(np.interp(verdict.clarity, self.record.clarities, self.record.shares_right))
        warning = UNCLEAR if confidence < _DOUBTFUL_BELOW else ""
        return Finding(leaks, confidence=confidence, suspicion=excess_lps, warning=warning)
