"""Trains structures for one set of meters, and tests them all on the same unseen pairs of leaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.hybrid_ann import cases
from leakcore.methods.hybrid_ann.locator import HybridAnn
from leakcore.methods.hybrid_ann.training import STRUCTURES, train_hybrid
from leakcore.methods.neural.backend import load_tensorflow
from leakcore.progress import Progress, silent, stage
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import simulate

# From a laboratory's meter to a worn one in a trunk main.
METER_ERRORS_LPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
# Gives each split's share to within about 2 points.
_CASES_PER_SPLIT = 400


@dataclass(frozen=True)
class Assessment:
    name: str
    seconds: float
    overall: cases.Success
    """With the meters' stated errors, for leaks at any junctions: those that no meter sees are misses."""
    by_split: tuple[cases.Success, ...]
    by_error: tuple[cases.Success, ...]
    """If every meter really had each of `METER_ERRORS_LPS`."""


def compare_structures(
    baseline: Baseline,
    names: Sequence[str],
    leak_range_lps: tuple[float, float] | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> list[tuple[HybridAnn, Assessment]]:
    # Or the first structure would be charged for the import.
    load_tensorflow()
    ends = np.cumsum([0, *(STRUCTURES[name].scenarios for name in names)])
    results = []
    for name, start, end in zip(names, ends[:-1] / ends[-1], ends[1:] / ends[-1], strict=True):
        started = perf_counter()
        hybrid = train_hybrid(baseline, STRUCTURES[name], leak_range_lps, seed, stage(progress, start, end))
        results.append((hybrid, assess(baseline, hybrid, name, perf_counter() - started, seed)))
    return results


def assess(baseline: Baseline, hybrid: HybridAnn, name: str, seconds: float, seed: int) -> Assessment:
    """On pairs whose total is in the middle of the range trained on, at each of the paper's splits."""
    # A stream of its own, so that these are not the draws that training began with.
    rng = np.random.default_rng(seed).spawn(1)[0]
    splits, total_lps = np.repeat(cases.SPLITS, _CASES_PER_SPLIT), float(np.sqrt(np.prod(hybrid.leak_range_lps)))
    pairs = cases.random_pairs(rng, np.arange(baseline.network.junction_count), len(splits), total_lps, splits)
    changes = simulate(baseline, pairs).changes
    noise = rng.normal(size=changes.shape)

    def marked(errors_lps: FloatArray | float, split: float | None = None) -> cases.Success:
        rows = slice(None) if split is None else splits == split
        excess_lps = hybrid.excess_lps((changes + noise * errors_lps)[rows])
        return cases.success(cases.two_largest(excess_lps), pairs[rows])

    by_split = tuple(marked(baseline.errors, split) for split in cases.SPLITS)
    return Assessment(name, seconds, marked(baseline.errors), by_split, tuple(map(marked, METER_ERRORS_LPS)))
