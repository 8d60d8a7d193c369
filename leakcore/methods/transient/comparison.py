"""Several methods on one test, each run several times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.neural.backend import require_tensorflow
from leakcore.methods.transient.analysis import TransientFit, fit_transient
from leakcore.methods.transient.field_test import FieldTest, target_of
from leakcore.methods.transient.settings import METHOD_TITLES, NEURAL_METHODS, FitSettings, Method
from leakcore.progress import Progress, silent, stage


@dataclass(frozen=True, eq=False)
class Runs:
    """One method's fits, which differ only in their seed."""

    fits: tuple[TransientFit, ...]

    @property
    def method(self) -> Method:
        return self.fits[0].settings.method

    @property
    def best(self) -> TransientFit:
        return min(self.fits, key=lambda fit: fit.cost_m)

    @property
    def costs_m(self) -> FloatArray:
        return np.array([fit.cost_m for fit in self.fits])

    @property
    def mean_seconds(self) -> float:
        return float(np.mean([fit.seconds for fit in self.fits]))

    def mean_cost_m(self, simulations: FloatArray) -> FloatArray:
        """Of the lowest cost that each run had reached after these numbers of simulations."""
        curves = [fit.convergence for fit in self.fits]
        return np.mean([c.cost_m[np.searchsorted(c.simulations, simulations, "right") - 1] for c in curves], axis=0)

    def simulations_to_reach(self, cost_m: float) -> int | None:
        """When the mean cost first came down to this."""
        simulations = np.arange(1.0, max(fit.simulations for fit in self.fits) + 1)
        reached = simulations[self.mean_cost_m(simulations) <= cost_m * (1 + 1e-9)]
        return int(reached[0]) if len(reached) else None


def compare_methods(
    test: FieldTest, settings: FitSettings, methods: Sequence[Method], runs: int, progress: Progress = silent
) -> tuple[Runs, ...]:
    """All on one grid, so that their costs can be compared. Least squares draws nothing at random, and runs once."""
    if set(methods) & set(NEURAL_METHODS):
        require_tensorflow()
    if len(methods) > 1:
        settings = replace(settings, time_step_s=target_of(test, replace(settings, method="ga")).setup.longest_step_s)
    jobs = [(method, run) for method in methods for run in range(1 if method == "least-squares" else runs)]
    fits = []
    for done, (method, run) in enumerate(jobs):
        title = f"{METHOD_TITLES[method]}, run {run + 1}. " if len(jobs) > 1 else ""
        report = _titled(stage(progress, done / len(jobs), (done + 1) / len(jobs)), title)
        fits.append(fit_transient(test, replace(settings, method=method, seed=settings.seed + run), report))
    return tuple(Runs(tuple(fit for fit in fits if fit.settings.method == method)) for method in methods)


def _titled(progress: Progress, title: str) -> Progress:
    return lambda share, doing: progress(share, title + doing)
