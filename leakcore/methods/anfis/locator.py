"""A trained ANFIS: from the gauges' pressure changes to the suspect nodes and their leaks."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import BoolArray, FloatArray
from leakcore.methods.anfis.examples import Suspects, as_emitters
from leakcore.methods.anfis.inputs import Reduction
from leakcore.methods.anfis.settings import AnfisSettings
from leakcore.methods.anfis.sugeno import Sugeno
from leakcore.methods.interface import UNEXPLAINED, Finding, Leak, beyond_errors
from leakcore.methods.neural.envelope import OUTSIDE_TRAINING, Envelope
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import Scenarios, simulate

MISSING_GAUGE = "A gauge has no reading, and the model needs them all. Read it again, or try the fit method."
SPREAD = (
    "The gauges cannot tell these nodes from others, so the leakage is spread over them and may all be at one. "
    "Trust the total and the area, not the nodes."
)
# A suspect is named if its leak is at least this share of the largest; at most one more than there can be leaks.
_NAMED_SHARE = 0.15
# An answer is doubted if, beyond the gauges' errors, it leaves this share of the whitened changes unexplained.
_UNEXPLAINED_SHARE = 0.5
# An answer is spread if as many suspects as there can be leaks hold less than this share of the leakage.
_CLEAR_SHARE = 0.5
# The blended coefficients of this many rows fit in a few megabytes.
_ROWS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class AnfisLocator:
    sensor_names: tuple[str, ...]
    settings: AnfisSettings
    suspects: Suspects
    reduction: Reduction
    system: Sugeno
    unit_lps: float
    """The leak that an output of 1 stands for."""
    envelope: Envelope

    def sizes_lps(self, changes: FloatArray) -> FloatArray:
        """Rows by suspects: the fuzzy system's answer, each emitter coefficient as its flow at leak-free pressure."""
        inputs, gains = self.reduction.apply(changes)
        parts = np.array_split(inputs, len(inputs) // _ROWS_AT_ONCE + 1)
        return np.vstack([self.system.predict(part) for part in parts]) * gains * self.unit_lps

    def locate(self, baseline: Baseline, changes: FloatArray) -> list[Finding]:
        if not len(changes):
            return []
        complete = np.all(np.isfinite(changes), axis=1)
        changes = np.where(complete[:, None], changes, 0.0)
        outside = self.envelope.outside(changes)
        sizes_lps = self.sizes_lps(changes)
        leaking = ~outside & beyond_errors(changes, baseline.errors)
        named = self._named(sizes_lps * leaking[:, None])
        outcomes = simulate(baseline, as_emitters(baseline, named, self.settings.exponent))
        warnings = np.select(
            [~complete, outside, ~leaking, self._unexplained(changes, outcomes.changes, baseline.errors)],
            [MISSING_GAUGE, OUTSIDE_TRAINING, "", UNEXPLAINED],
            np.where(self._spread(sizes_lps), SPREAD, ""),
        ).tolist()
        suspicions = np.where(self.suspects.of_junction < 0, -np.inf, sizes_lps[:, self.suspects.of_junction])

        def finding(row: int) -> Finding:
            if not leaking[row]:
                return Finding(warning=warnings[row])
            drawn = sorted(zip(outcomes.flows_lps[row].tolist(), named.junctions[row], strict=True), reverse=True)
            leaks = tuple(Leak(baseline.network.node_ids[node], flow) for flow, node in drawn if flow > 0)
            return Finding(leaks, suspicion=suspicions[row], warning=warnings[row])

        return [finding(row) for row in range(len(changes))]

    def _named(self, sizes_lps: FloatArray) -> Scenarios:
        """The largest leaks of each row. Doubt spreads a leak over its neighbours, so those named share the total."""
        order = np.argsort(-sizes_lps, axis=1)[:, : self.settings.most_leaks + 1]
        largest_lps = np.take_along_axis(sizes_lps, order, axis=1).clip(min=0)
        largest_lps[largest_lps < _NAMED_SHARE * largest_lps[:, :1]] = 0
        shares = largest_lps / largest_lps.sum(axis=1, keepdims=True).clip(min=1e-12)
        return Scenarios(self.suspects.junctions[order], shares * sizes_lps.sum(axis=1, keepdims=True).clip(min=0))

    def _spread(self, sizes_lps: FloatArray) -> BoolArray:
        largest_lps = np.sort(sizes_lps, axis=1)[:, -self.settings.most_leaks :]
        return largest_lps.sum(axis=1) < _CLEAR_SHARE * sizes_lps.sum(axis=1)

    def _unexplained(self, changes: FloatArray, simulated: FloatArray, errors: FloatArray) -> BoolArray:
        left, whole = (
            np.linalg.norm(self.reduction.whitening.apply(rows), axis=1) for rows in (changes - simulated, changes)
        )
        return (left > _UNEXPLAINED_SHARE * whole) & beyond_errors(changes - simulated, errors)
