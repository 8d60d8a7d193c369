"""Bounded Gauss-Newton on the residuals, which then drops the leaks that noise explains and sizes its own error."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import qr
from scipy.optimize import lsq_linear, nnls
from scipy.special import chdtri

from leakcore.arrays import BoolArray, FloatArray
from leakcore.errors import InputError
from leakcore.methods.transient.misfit import Misfit, cost_m

# Steps of 1 % over the speeds allowed. The true speed's valley is several per cent wide.
_SPEEDS_SCANNED = 21
# Large enough to drown the rounding of a steady solve, and small enough to be linear.
_AREA_STEP_CM2, _SPEED_STEP = 0.02, 2e-4
_MOST_ITERATIONS, _USUAL_ITERATIONS, _HALVINGS = 20, 6, 5
# Of the summed squares. With a few thousand samples, this is a tenth of what one standard deviation would change.
_NEGLIGIBLE_GAIN = 5e-5
# Standard deviations by which a leak must stand out; among some dozens of candidates, noise alone seldom reaches it.
_SIGNIFICANT = 3.0
# Fitting the gauges' offsets gives up what steady pressures say of the leaks. So it is done only for offsets that noise
# would show this seldom, and that are larger than the solver's own error.
_OFFSET_CHANCE, _LEAST_OFFSET_M = 1e-3, 0.01
_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class _Linearised:
    """Near `guess`, the summed squares at x are those of `slopes @ (x - guess) + residuals`, plus a constant."""

    guess: FloatArray
    slopes: FloatArray
    residuals: FloatArray

    @classmethod
    def of(cls, guess: FloatArray, rows: FloatArray) -> Self:
        """From a row of slopes for each unknown, and then the residuals."""
        triangle = qr(rows.T, mode="raw")[1][: len(guess)]
        return cls(guess, triangle[:, :-1], triangle[:, -1])


def usual_simulations(unknowns: int) -> int:
    return _SPEEDS_SCANNED + _USUAL_ITERATIONS * (unknowns + 1)


def fit_least_squares(
    misfit: Misfit, simulations: float, seed: int, *, correct_grid: bool
) -> tuple[FloatArray, FloatArray]:
    """The best guess within this many simulations, and the standard deviation of each part of it."""
    if simulations < (needed := _SPEEDS_SCANNED + len(misfit.lower) + _HALVINGS + 1):
        raise InputError(
            f"Least squares needs at least {needed + 1:,} simulations here. Allow more, or fewer junctions."
        )
    search = _Search(misfit, simulations)
    everything = np.ones(len(misfit.lower), bool)
    search.descend(everything)
    if correct_grid and search.affords(everything):
        search.correct_grid()
    if search.affords(everything) and _gauges_are_off(*search.tangent, misfit):
        search.allow_offsets()
        search.descend(everything)
    linear = _Linearised.of(*search.tangent)
    noise = _effective_noise(search.residuals, misfit)
    kept, guess = _prune(linear, noise, misfit)
    if misfit.simulations < simulations:
        search.move_to(guess)
        search.descend(kept)
    return search.guess, _resampled_error(linear.slopes, search.guess - misfit.lower, noise, seed)


class _Search:
    """Where the search stands. Residuals are in units of their gauge's error."""

    tangent: tuple[FloatArray, FloatArray]
    """Where slopes were last taken, and their rows followed by the residuals there."""

    def __init__(self, misfit: Misfit, simulations: float) -> None:
        self._misfit, self._simulations = misfit, simulations
        self._errors_m = misfit.gauge_errors_m[misfit.gauge]
        self._steps = np.append(np.full(misfit.area_count, _AREA_STEP_CM2), [_SPEED_STEP] * misfit.fits_speed)
        starts = np.tile(misfit.lower, (_SPEEDS_SCANNED if misfit.fits_speed else 1, 1))
        if misfit.fits_speed:
            starts[:, -1] = np.linspace(misfit.lower[-1], misfit.upper[-1], _SPEEDS_SCANNED)
        # Leaks mostly lower a gauge's whole trace, so the first speed is judged on the shape alone.
        residuals = self._weighted(starts)
        best = cost_m(misfit.levelled(residuals)).argmin()
        self.guess, self.residuals = starts[best], residuals[best]

    def move_to(self, guess: FloatArray) -> None:
        self.guess, self.residuals = guess, self._weighted(guess[None])[0]

    def correct_grid(self) -> None:
        """The slopes stay as they are, since the correction is the same for every guess."""
        corrected = self._misfit.correct_grid(self.guess) / self._errors_m
        self.tangent[1][-1] += corrected - self.residuals
        self.residuals = corrected

    def allow_offsets(self) -> None:
        self._misfit.fits_offsets = True
        self.residuals = self._misfit.levelled(self.residuals)

    def affords(self, free: BoolArray) -> bool:
        return self._misfit.simulations + int(free.sum()) + _HALVINGS <= self._simulations

    def descend(self, free: BoolArray) -> None:
        """Vary these unknowns until nothing is gained."""
        misfit = self._misfit
        for _ in range(_MOST_ITERATIONS):
            if not free.any() or not self.affords(free):
                break
            nudged = self._weighted(self.guess + np.diag(self._steps)[free])
            slopes = (nudged - self.residuals) / self._steps[free, None]
            self.tangent = self.guess[free], np.vstack([slopes, self.residuals])
            goal = self.guess.copy()
            goal[free] = _bounded_minimum(_Linearised.of(*self.tangent), misfit.lower[free], misfit.upper[free])
            if self._step_towards(goal) < _NEGLIGIBLE_GAIN:
                break

    def _step_towards(self, goal: FloatArray) -> float:
        """The share of the summed squares that was gained."""
        before = self.residuals @ self.residuals
        for _ in range(_HALVINGS):
            residuals = self._weighted(goal[None])[0]
            if residuals @ residuals < before:
                self.guess, self.residuals = goal, residuals
                return float(1 - residuals @ residuals / before)
            goal = (goal + self.guess) / 2
        return 0.0

    def _weighted(self, guesses: FloatArray) -> FloatArray:
        return self._misfit.residuals_m(guesses) / self._errors_m


def _bounded_minimum(linear: _Linearised, lower: FloatArray, upper: FloatArray) -> FloatArray:
    wanted = linear.slopes @ (linear.guess - lower) - linear.residuals
    # Non-negative least squares is far quicker, and the upper bounds seldom matter.
    above = _non_negative(linear.slopes, wanted)
    if (lower + above > upper).any():
        above = lsq_linear(linear.slopes, wanted, (0, upper - lower), method="bvls").x
    return (lower + above).clip(lower, upper)


def _non_negative(slopes: FloatArray, wanted: FloatArray) -> FloatArray:
    # Neighbouring junctions have almost the same column, which can take more than SciPy's usual number of steps.
    return nnls(slopes, wanted, maxiter=100 * slopes.shape[1])[0]


def _gauges_are_off(guess: FloatArray, rows: FloatArray, misfit: Misfit) -> bool:
    """Whether a constant error of each gauge explains what no leaks can. It takes no simulation."""

    def residuals_at_minimum(fitted_rows: FloatArray) -> FloatArray:
        best = _bounded_minimum(_Linearised.of(guess, fitted_rows), misfit.lower, misfit.upper)
        return np.append(best - guess, 1) @ rows

    plain, shifted = residuals_at_minimum(rows), residuals_at_minimum(misfit.levelled(rows))
    offsets_m, levelled = misfit.levels(shifted) * misfit.gauge_errors_m, misfit.levelled(shifted)
    by_chance = chdtri(len(offsets_m), _OFFSET_CHANCE) * _effective_noise(levelled, misfit) ** 2
    return bool(plain @ plain - levelled @ levelled > by_chance and np.abs(offsets_m).max() > _LEAST_OFFSET_M)


def _prune(linear: _Linearised, noise: float, misfit: Misfit) -> tuple[BoolArray, FloatArray]:
    """Drop the least needed leak until all that remain are significant. It takes no simulation."""

    def best_with(free: BoolArray) -> tuple[float, FloatArray]:
        guess = misfit.lower.copy()
        if free.any():
            without = linear.residuals + linear.slopes[:, ~free] @ (guess - linear.guess)[~free]
            part = _Linearised(linear.guess[free], linear.slopes[:, free], without)
            guess[free] = _bounded_minimum(part, misfit.lower[free], misfit.upper[free])
        return float(np.sum((linear.slopes @ (guess - linear.guess) + linear.residuals) ** 2)), guess

    unknowns = np.arange(len(misfit.lower))
    squares, guess = best_with(np.ones(len(unknowns), bool))
    kept = (guess > misfit.lower) | (unknowns >= misfit.area_count)
    while trials := {leak: best_with(kept & (unknowns != leak)) for leak in np.flatnonzero(kept[: misfit.area_count])}:
        weakest = min(trials, key=lambda leak: trials[leak][0])
        if trials[weakest][0] - squares > (_SIGNIFICANT * noise) ** 2:
            break
        kept[weakest], (squares, guess) = False, trials[weakest]
    return kept, guess


def _effective_noise(residuals: FloatArray, misfit: Misfit) -> float:
    """The white noise that would mislead as much. A model's errors last, so they do not average out over samples."""
    in_time_order = residuals[np.argsort(misfit.gauge, kind="stable")]
    blocks = np.array_split(in_time_order, int(np.sqrt(len(residuals))))
    lasting = np.mean([block.sum() ** 2 / len(block) for block in blocks])
    return float(np.sqrt(max(np.mean(residuals**2), lasting)))


def _resampled_error(slopes: FloatArray, above_lower: FloatArray, noise: float, seed: int) -> FloatArray:
    """Refit the linearised test under fresh noise.

    Unlike a covariance, this knows that areas cannot be negative, and it stays finite where two junctions look alike:
    the leak then hops between them, and both get an error as large as the leak.
    """
    draws = slopes @ above_lower + np.random.default_rng(seed).normal(0, noise, (_RESAMPLES, len(slopes)))
    return np.sqrt(np.mean([(_non_negative(slopes, draw) - above_lower) ** 2 for draw in draws], axis=0))
