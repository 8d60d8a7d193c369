"""Samples as they would be measured: with noise, uncertain demand and an imperfect model, and none left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.svm.leak_set import LeakSet, simulate_leak_set
from leakcore.methods.svm.paper import largest_leak_lps
from leakcore.methods.svm.settings import FieldConditions
from leakcore.network.model import Network
from leakcore.progress import Progress
from leakcore.simulation.baseline import Baseline

# Their test share knows an accuracy of 90 % to about a point.
_FEWEST_SAMPLES, _SAMPLE_COUNT = 2000, 2500
# A burst worth a crew's day is no bigger in a city than in a town.
_MOST_LARGEST_LEAK_LPS = 15.0
_LARGEST_TO_SMALLEST = 3.0
# Stands for "no noise", in metres or L/s: about what the solver resolves.
_LEAST_ERROR = 1e-4


@dataclass(frozen=True, eq=False)
class FieldSamples:
    leaks: LeakSet
    measured: FloatArray
    """The leaks' changes as the sensors would report them."""
    covariance: FloatArray
    """Of what is measured less what the model gives, between sensors."""


def leak_sizes_lps(conditions: FieldConditions, network: Network) -> tuple[float, float]:
    """The smallest and the largest, with any that was left open filled in."""
    usual_lps = min(largest_leak_lps(network), _MOST_LARGEST_LEAK_LPS)
    largest_lps = conditions.largest_leak_lps or max(usual_lps, conditions.smallest_leak_lps or 0)
    return conditions.smallest_leak_lps or float(f"{largest_lps / _LARGEST_TO_SMALLEST:.2g}"), largest_lps


def field_samples(
    baseline: Baseline, conditions: FieldConditions, seed: int, progress: Progress, simulated: Sequence[LeakSet] = ()
) -> FieldSamples:
    """Leaks already `simulated` on this baseline are used if enough of them have the right sizes."""
    sizes_lps = leak_sizes_lps(conditions, baseline.network)
    for leaks in simulated:
        if (suitable := leaks.of_sizes(sizes_lps)) and len(suitable.junctions) >= _FEWEST_SAMPLES:
            return measure(baseline, suitable, conditions, seed)
    leaks = simulate_leak_set(baseline, sizes_lps, _SAMPLE_COUNT, seed + 1, progress)
    return measure(baseline, leaks, conditions, seed)


def measure(baseline: Baseline, leaks: LeakSet, conditions: FieldConditions, seed: int) -> FieldSamples:
    """Demand strays little beside a leak, so its effect is taken from the linear signatures."""
    errors = baseline.errors
    if conditions.noise_m is not None:
        errors = np.where(baseline.instruments.is_head, conditions.noise_m, errors)
    to_demand = baseline.signatures * baseline.state.demand_lps[:, None]
    alone, together = conditions.junction_demand_share * to_demand, conditions.town_demand_share * to_demand.sum(axis=0)
    ordinary = np.diag(errors.clip(min=_LEAST_ERROR) ** 2) + alone.T @ alone + np.outer(together, together)
    rng = np.random.default_rng([seed, 1])
    noise = rng.standard_normal(leaks.changes.shape) @ np.linalg.cholesky(ordinary).T
    measured = leaks.changes * rng.normal(1, conditions.model_error_share, leaks.changes.shape) + noise
    typical_model_error = conditions.model_error_share * np.abs(leaks.changes).mean(axis=0)
    return FieldSamples(leaks, measured, ordinary + np.diag(typical_model_error**2))


def in_errors(changes: FloatArray, covariance: FloatArray) -> FloatArray:
    """Changes on axes along which the errors are independent and of unit size."""
    return changes @ np.linalg.inv(np.linalg.cholesky(covariance)).T


def patterns(changes: FloatArray, covariance: FloatArray) -> FloatArray:
    """What tells where a leak is, whatever its size: of unit length when clear, and shorter when lost in the noise."""
    whitened = in_errors(changes, covariance)
    return whitened / np.sqrt((whitened**2).sum(axis=1, keepdims=True) + len(covariance))
