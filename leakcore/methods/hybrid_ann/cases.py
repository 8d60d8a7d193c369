"""Pairs of leaks, the flows that they cause, and how a method's answers are marked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from math import comb

import numpy as np

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.network.sensors import Sensor
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import Scenarios, draw_leaks

# The paper's two leaks total 1 % of demand. In a small district that is a drip, so take an ordinary burst instead, as
# long as it is modest beside the demand.
_PAPER_DEMAND_SHARE = 0.01
_ORDINARY_BURST_LPS, _MODEST_DEMAND_SHARE, _LEAST_TOTAL_LPS = 3.0, 0.25, 0.5
# A junction is hidden if no meter carries this share of a leak there.
_VISIBLE_SHARE = 1e-3
# The paper's splits, as the larger leak's share.
SPLITS = (0.5, 0.6, 0.7, 0.8, 0.9)
# Past this many cases for one split, about 45 junctions, pairs are sampled, though always a few per junction.
_MOST_PAIRS, _PAIRS_PER_JUNCTION = 2000, 8


@dataclass(frozen=True)
class Success:
    both: float
    """The share of cases in which the two largest excesses are at the two leaks."""
    larger: float
    """The share in which the larger leak is among them."""


def usual_total_lps(baseline: Baseline) -> float:
    demand_lps = float(baseline.state.demand_lps.clip(min=0).sum())
    burst_lps = min(_ORDINARY_BURST_LPS, _MODEST_DEMAND_SHARE * demand_lps)
    return max(_PAPER_DEMAND_SHARE * demand_lps, burst_lps, _LEAST_TOTAL_LPS)


def visible_junctions(baseline: Baseline) -> IntArray:
    """Where a leak moves at least one meter. One that is upstream of them all moves none."""
    return np.flatnonzero(np.abs(baseline.signatures).max(axis=1, initial=0) > _VISIBLE_SHARE)


def on_links(baseline: Baseline, links: Sequence[int] | IntArray, accuracy_lps: float | None = None) -> Baseline:
    """The same state with a meter on each of these links, and no other sensor."""
    ids = (baseline.network.link_ids[link] for link in links)
    return replace(baseline, sensors=[Sensor(link, "flow", link, "L/s", accuracy_lps) for link in ids])


def fully_metered(baseline: Baseline) -> Baseline:
    return on_links(baseline, range(len(baseline.network.link_ids)))


def every_pair(rng: np.random.Generator, junctions: IntArray, total_lps: float, split: float) -> Scenarios:
    """Every way to put two leaks of this split, or a sample of them if there are too many."""
    equal, most = split == 0.5, max(_MOST_PAIRS, _PAIRS_PER_JUNCTION * len(junctions))
    if comb(len(junctions), 2) * (1 if equal else 2) > most:
        return random_pairs(rng, junctions, most, total_lps, split)
    return _sized(np.array(list((combinations if equal else permutations)(junctions, 2))), total_lps, split)


def random_pairs(
    rng: np.random.Generator,
    junctions: IntArray,
    count: int,
    total_lps: float | FloatArray,
    split: float | FloatArray | None = None,
) -> Scenarios:
    """The larger leak first. Without a split, it is drawn from the paper's range."""
    pairs = draw_leaks(rng, junctions, count, (1, 1), leaks=(2, 2)).junctions
    return _sized(pairs, total_lps, rng.uniform(SPLITS[0], SPLITS[-1], count) if split is None else split)


def excess_demand_lps(scenarios: Scenarios, junction_count: int) -> FloatArray:
    excess_lps = np.zeros((len(scenarios), junction_count))
    np.put_along_axis(excess_lps, scenarios.junctions, scenarios.sizes, axis=1)
    return excess_lps


def two_largest(excess_lps: FloatArray) -> IntArray:
    return np.argsort(-excess_lps, axis=1, kind="stable")[:, :2]


def found(named: IntArray, scenarios: Scenarios) -> BoolArray:
    """For each leak of each case, whether it is among the junctions named."""
    return np.any(scenarios.junctions[:, :, None] == named[:, None, :], axis=2)


def success(named: IntArray, scenarios: Scenarios) -> Success:
    hits = found(named, scenarios)
    return Success(float(hits.all(axis=1).mean()), float(hits[:, 0].mean()))


def _sized(pairs: IntArray, total_lps: float | FloatArray, split: float | FloatArray) -> Scenarios:
    larger_lps = np.ones(len(pairs)) * total_lps * split
    return Scenarios(pairs, np.column_stack([larger_lps, total_lps - larger_lps]))
