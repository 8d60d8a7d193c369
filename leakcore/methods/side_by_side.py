"""Any steady-state methods on the same test leaks and noise, by the pipe that a crew searches to find the leak."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.methods.interface import Finding, Locator
from leakcore.network.geometry import node_pipe_length_m
from leakcore.progress import Progress, silent, stage
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import draw_leaks, simulate

# Enough to tell methods apart whose mean searches differ by a fifth or so.
TEST_LEAKS = 200
# Training draws from the plain seed, so this keeps the test leaks and their noise apart from it.
_TEST_STREAM = 1_000_003
# Methods answer in batches of this many, so that progress moves and a stop is prompt.
_LEAKS_AT_ONCE = 20
# A method within this many standard errors of the shortest mean search, or this share of it, is as good.
_AS_GOOD_ERRORS, _AS_GOOD_SHARE = 2.0, 0.05


@dataclass(frozen=True, eq=False)
class Entrant:
    title: str
    locator: Locator
    baseline: Baseline
    """With the sensors that it reads."""
    training_s: float


@dataclass(frozen=True, eq=False)
class Standing:
    title: str
    sensor_count: int
    training_s: float
    answer_s: float
    searched_km: FloatArray
    """For each test leak."""
    answered: BoolArray
    """Whether it named a place. Where it did not, the crew searches blind."""

    @property
    def mean_km(self) -> float:
        return float(self.searched_km.mean())

    def km_to_find(self, share: float) -> float:
        """The search that finds this share of the leaks."""
        return float(np.quantile(self.searched_km, share))


@dataclass(frozen=True, eq=False)
class SideBySide:
    standings: tuple[Standing, ...]
    """The shortest mean search first."""
    flows_lps: tuple[float, float]
    blind_km: float
    """The mean search with no guidance: half of the pipe."""
    left_out: tuple[str, ...] = ()
    """Why each of the other methods did not run."""

    @property
    def advised(self) -> Standing:
        """The quickest to train of the methods whose searches cannot be told from the shortest."""
        best = self.standings[0]

        def is_as_good(other: Standing) -> bool:
            extra_km = other.searched_km - best.searched_km
            error_km = extra_km.std() / np.sqrt(len(extra_km))
            return bool(extra_km.mean() <= max(_AS_GOOD_ERRORS * error_km, _AS_GOOD_SHARE * best.mean_km))

        return min(filter(is_as_good, self.standings), key=lambda standing: standing.training_s)


def run_side_by_side(
    baseline: Baseline,
    entrants: Sequence[Entrant],
    flows_lps: tuple[float, float],
    count: int = TEST_LEAKS,
    seed: int = 0,
    progress: Progress = silent,
) -> SideBySide:
    """Single leaks of these sizes, read once by all the baseline's sensors. Each entrant sees its own of them."""
    network, rng = baseline.network, np.random.default_rng([seed, _TEST_STREAM])
    length_km = node_pipe_length_m(network)[: network.junction_count] / 1000
    leaks = draw_leaks(rng, np.arange(network.junction_count), count, flows_lps)
    changes = rng.normal(simulate(baseline, leaks).changes, baseline.errors)
    column = {sensor.name: index for index, sensor in enumerate(baseline.sensors)}
    standings = []
    for index, entrant in enumerate(entrants):
        own_changes = changes[:, [column[name] for name in entrant.locator.sensor_names]]
        report = stage(progress, index / len(entrants), (index + 1) / len(entrants))
        standings.append(_test(entrant, own_changes, leaks.junctions[:, 0], length_km, report))
    standings.sort(key=lambda standing: standing.mean_km)
    return SideBySide(tuple(standings), flows_lps, float(length_km.sum() / 2))


def searched_km(suspicion: FloatArray, leak: int, length_km: FloatArray) -> float:
    """All the pipe that is more suspect than the leak's junction, and on average half of what is equally so."""
    return float(length_km[suspicion > suspicion[leak]].sum() + length_km[suspicion == suspicion[leak]].sum() / 2)


def _test(
    entrant: Entrant, changes: FloatArray, leaks: IntArray, length_km: FloatArray, progress: Progress
) -> Standing:
    findings: list[Finding] = []
    start = time.perf_counter()
    for first in range(0, len(changes), _LEAKS_AT_ONCE):
        progress(first / len(changes), f"Testing: {entrant.title}")
        findings += entrant.locator.locate(entrant.baseline, changes[first : first + _LEAKS_AT_ONCE])
    answer_s = (time.perf_counter() - start) / len(changes)
    guides = [finding.suspicion if finding.leaks or finding.zone else None for finding in findings]
    searches_km = [
        length_km.sum() / 2 if guide is None else searched_km(guide, leak, length_km)
        for guide, leak in zip(guides, leaks, strict=True)
    ]
    answered = np.array([guide is not None for guide in guides])
    return Standing(entrant.title, changes.shape[1], entrant.training_s, answer_s, np.array(searches_km), answered)
