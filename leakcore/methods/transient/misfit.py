"""The one door to true simulations during a search, so that each is counted."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.methods.transient.field_test import Target
from leakcore.methods.transient.settings import FitSettings
from leakcore.progress import Progress
from leakcore.simulation.waves.solver import Wave, WaveSolver

# Twice the error of a speed worked out from a pipe's wall and material.
SPEED_LATITUDE = 0.1
# A run reports, and can be stopped, between batches. These sizes keep the cores busy and a batch under a few seconds.
_BATCH_RANGE, _BATCH_WORK = (8, 64), 1e8
# The grid's error goes with the square of its step, so this leaves about a ninth of it.
_CORRECTING_FINENESS = 3


@dataclass(frozen=True, eq=False)
class Convergence:
    """The lowest cost so far, each time it fell and at the end."""

    simulations: IntArray
    seconds: FloatArray
    cost_m: FloatArray


class Misfit:
    """A guess is the area at each candidate junction, and then a factor on the wave speeds if that is fitted."""

    def __init__(
        self,
        solver: WaveSolver,
        target: Target,
        junctions: IntArray,
        settings: FitSettings,
        expected_simulations: int,
        progress: Progress,
    ) -> None:
        self._solver, self._junctions = solver, junctions
        self._expected_simulations, self._progress = expected_simulations, progress
        self._sampled = ~np.isnan(target.head_m)
        self._measured_m = target.head_m[self._sampled]
        self.gauge: IntArray = np.nonzero(self._sampled)[1]
        """Of each residual."""
        self._grid_error_m = np.zeros_like(target.head_m)
        self._averaging = np.eye(self._sampled.shape[1])[self.gauge] / self._sampled.sum(axis=0)
        self.fits_offsets = False
        """Once set, each gauge may read a constant amount off, so only the shape of its trace is matched."""
        self.gauge_errors_m = np.array([gauge.error() for gauge in target.gauges.sensors])
        self.area_count, self.fits_speed = len(junctions), settings.fits_speed
        self.lower = np.append(np.zeros(len(junctions)), [1 - SPEED_LATITUDE] * self.fits_speed)
        self.upper = np.append(
            np.full(len(junctions), settings.largest_area_cm2), [1 + SPEED_LATITUDE] * self.fits_speed
        )
        work = len(solver.grid.point_position) * target.setup.time_s[-1] / solver.grid.report.time_step_s
        self._batch = int(np.clip(_BATCH_WORK / work, *_BATCH_RANGE))
        self.simulations = 0
        self._history: list[tuple[int, float, float]] = []
        self._lowest_m, self._began_s = np.inf, perf_counter()

    def residuals_m(self, guesses: FloatArray) -> FloatArray:
        """Simulated less measured heads, a row for each guess."""
        rows = []
        for first in range(0, len(guesses), self._batch):
            share = min(self.simulations / self._expected_simulations, 0.99)
            self._progress(share, f"Simulating waves: {self.simulations:,} so far")
            heads_m = self._solver.heads_m(*self._unpack(guesses[first : first + self._batch]))
            rows.append(self._counted(heads_m - self._grid_error_m))
        return np.concatenate(rows)

    def wave(self, guess: FloatArray) -> tuple[Wave, FloatArray]:
        """One guess in full, with its residuals."""
        (areas_cm2,), (speed_factor,) = self._unpack(guess[None])
        wave = self._solver.simulate(areas_cm2, speed_factor)
        wave = replace(wave, head_m=wave.head_m - self._grid_error_m)
        return wave, self._counted(wave.head_m[None])[0]

    def correct_grid(self, guess: FloatArray) -> FloatArray:
        """Measure the grid's error at this guess against a finer grid, and take it off all later simulations.

        The error hardly changes with the leaks, and left in, it is taken for small ones. Gives the guess's residuals.
        """
        step_s = self._solver.grid.report.time_step_s / _CORRECTING_FINENESS
        with WaveSolver(replace(self._solver.setup, longest_step_s=step_s)) as finer:
            heads_m = np.concatenate([solver.heads_m(*self._unpack(guess[None])) for solver in (self._solver, finer)])
        self._grid_error_m = heads_m[0] - heads_m[1]
        return self._counted(heads_m)[1]

    def levels(self, residuals: FloatArray) -> FloatArray:
        """Each gauge's mean."""
        return residuals @ self._averaging

    def levelled(self, residuals: FloatArray) -> FloatArray:
        return residuals - self.levels(residuals)[..., self.gauge]

    def offsets_m(self, head_m: FloatArray) -> FloatArray:
        """What each gauge is taken to read above these simulated heads."""
        return self.levels(self._measured_m - head_m[self._sampled]) * self.fits_offsets

    def convergence(self) -> Convergence:
        return Convergence(*map(np.array, zip(*self._history, self._now(), strict=True)))

    def _unpack(self, guesses: FloatArray) -> tuple[FloatArray, FloatArray]:
        areas_cm2 = np.zeros((len(guesses), self._solver.setup.network.junction_count))
        areas_cm2[:, self._junctions] = guesses[:, : self.area_count]
        return areas_cm2, guesses[:, -1] if self.fits_speed else np.ones(len(guesses))

    def _counted(self, heads_m: FloatArray) -> FloatArray:
        residuals_m: FloatArray = heads_m[:, self._sampled] - self._measured_m
        if self.fits_offsets:
            residuals_m = self.levelled(residuals_m)
        for cost in cost_m(residuals_m).tolist():
            self.simulations += 1
            if cost < self._lowest_m:
                self._lowest_m = cost
                self._history.append(self._now())
        return residuals_m

    def _now(self) -> tuple[int, float, float]:
        return self.simulations, perf_counter() - self._began_s, self._lowest_m


def cost_m(residuals_m: FloatArray) -> FloatArray:
    """The paper's cost: the root of the summed squares, over gauges and times."""
    return np.linalg.norm(residuals_m, axis=-1)
