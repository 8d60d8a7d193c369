"""From a recorded test to leak areas."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.methods.neural.backend import load_tensorflow
from leakcore.methods.transient.evolution import fit_by_evolution
from leakcore.methods.transient.field_test import FieldTest, target_of
from leakcore.methods.transient.least_squares import fit_least_squares, usual_simulations
from leakcore.methods.transient.misfit import Convergence, Misfit, cost_m
from leakcore.methods.transient.settings import NEURAL_METHODS, PAPER_SIMULATIONS, FitSettings
from leakcore.network.model import Network
from leakcore.progress import Progress, silent
from leakcore.simulation.waves.solver import WaveSolver
from leakcore.simulation.waves.speeds import GridReport

# Each costs a simulation in every iteration, and a few gauges cannot tell this many apart anyway.
MOST_CANDIDATES = 1000
# A fit explains the record while its misfit is within twice the noise, plus this for the solver's own error.
_MISFIT_ALLOWANCE_M = 0.02


@dataclass(frozen=True)
class Orifice:
    node: str
    area_cm2: float
    """Effective: the hole's area times its discharge coefficient."""
    uncertainty_cm2: float | None
    """One standard deviation, from least squares only."""
    flow_lps: float
    """Before the test."""


@dataclass(frozen=True, eq=False)
class Traces:
    """Pressures as times by gauges."""

    gauges: tuple[str, ...]
    time_s: FloatArray
    measured_m: FloatArray
    fitted_m: FloatArray
    """With the gauge's offset, if that was fitted."""


@dataclass(frozen=True, eq=False)
class TransientFit:
    settings: FitSettings
    candidates: tuple[Orifice, ...]
    """Largest first."""
    wave_speed_m_s: float
    speed_uncertainty_m_s: float | None
    cost_m: float
    misfit_m: float
    """The root mean square of the residuals."""
    traces: Traces
    convergence: Convergence
    grid: GridReport
    simplifications: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def leaks(self) -> tuple[Orifice, ...]:
        return tuple(candidate for candidate in self.candidates if candidate.area_cm2 > 0)

    @property
    def simulations(self) -> int:
        return int(self.convergence.simulations[-1])

    @property
    def seconds(self) -> float:
        return float(self.convergence.seconds[-1])

    def area_error_cm2(self, true_areas_cm2: Mapping[str, float]) -> float:
        """Summed over the junctions."""
        found = {leak.node: leak.area_cm2 for leak in self.leaks}
        return sum(abs(found.get(node, 0) - true_areas_cm2.get(node, 0)) for node in sorted({*found, *true_areas_cm2}))


def fit_transient(test: FieldTest, settings: FitSettings, progress: Progress = silent) -> TransientFit:
    target = target_of(test, settings)
    if settings.method in NEURAL_METHODS:
        progress(0, "Loading TensorFlow")
        load_tensorflow()
    progress(0, "Preparing the wave solver")
    with WaveSolver(target.setup) as solver:
        junctions = _candidates(test.network, settings.candidates, solver.grid.fed)
        # One simulation is kept back for the answer's traces.
        if settings.method == "least-squares":
            misfit = Misfit(solver, target, junctions, settings, usual_simulations(len(junctions)), progress)
            most = (settings.simulations or np.inf) - 1
            guess, errors = fit_least_squares(misfit, most, settings.seed, correct_grid=settings.time_step_s is None)
        else:
            simulations = settings.simulations or PAPER_SIMULATIONS
            misfit = Misfit(solver, target, junctions, settings, simulations, progress)
            guess, errors = fit_by_evolution(misfit, settings, simulations - 1), None
        wave, residuals_m = misfit.wave(guess)

    candidates = [
        Orifice(
            test.network.node_ids[junction],
            float(guess[index]),
            None if errors is None else float(min(errors[index], settings.largest_area_cm2)),
            float(wave.leak_lps[junction]),
        )
        for index, junction in enumerate(junctions)
    ]
    names, datum_m = tuple(gauge.name for gauge in target.gauges.sensors), target.gauges.datum_m
    offsets_m = misfit.offsets_m(wave.head_m)
    remarks = wave.warning, *_doubts(misfit, guess, residuals_m), _offset_warning(names, offsets_m)
    speed_m_s, fits_speed = settings.wave_speed_m_s, settings.fits_speed
    unused = f"Flow meters take no part in the fit: {', '.join(target.unused)}." if target.unused else ""
    return TransientFit(
        settings=settings,
        candidates=tuple(sorted(candidates, key=lambda candidate: -candidate.area_cm2)),
        wave_speed_m_s=speed_m_s * float(guess[-1]) if fits_speed else speed_m_s,
        speed_uncertainty_m_s=speed_m_s * float(errors[-1]) if fits_speed and errors is not None else None,
        cost_m=float(cost_m(residuals_m)),
        misfit_m=_root_mean_square(residuals_m),
        traces=Traces(names, target.setup.time_s, target.head_m - datum_m, wave.head_m + offsets_m - datum_m),
        convergence=misfit.convergence(),
        grid=solver.grid.report,
        simplifications=solver.simplifications,
        warnings=tuple(filter(None, (*remarks, unused))),
    )


def _candidates(network: Network, names: tuple[str, ...] | None, fed: BoolArray) -> IntArray:
    junctions = np.flatnonzero(fed[: network.junction_count])
    if names is not None:
        junctions = np.intersect1d(junctions, [junction_index(network, name) for name in names]).astype(int)
    if not len(junctions):
        raise InputError("There is no junction to search: a source must feed at least one of those chosen.")
    if len(junctions) > MOST_CANDIDATES:
        raise InputError(
            f"One test cannot search {len(junctions):,} junctions. Limit it to {MOST_CANDIDATES:,} at most, "
            "by a zone, a leak event's search area or a list of junctions."
        )
    return junctions


def junction_index(network: Network, name: str) -> int:
    if network.node_index.get(name, network.junction_count) >= network.junction_count:
        raise InputError(f"The model has no junction {name!r}.")
    return network.node_index[name]


def _doubts(misfit: Misfit, guess: FloatArray, residuals_m: FloatArray) -> list[str]:
    doubts = []
    # Noise changes from one sample to the next, and a wrong model hardly does.
    noise_m = _root_mean_square(np.diff(residuals_m[np.argsort(misfit.gauge, kind="stable")])) / np.sqrt(2)
    if (misfit_m := _root_mean_square(residuals_m)) > 2 * noise_m + _MISFIT_ALLOWANCE_M:
        speed = "the wave speeds of different materials" if misfit.fits_speed else "the wave speed (or fit it too)"
        doubts.append(
            f"The fit misses the record by {misfit_m:.2f} m, which is more than its noise, so the areas may be wrong. "
            f"Check {speed}, the hydrant's meter and the model's calibration, or search more junctions for longer."
        )
    if np.isclose(guess, misfit.upper)[: misfit.area_count].any():
        doubts.append("An area is at the largest allowed, and may be larger. Raise that limit and fit again.")
    if misfit.fits_speed and np.isclose(guess[-1], [misfit.lower[-1], misfit.upper[-1]]).any():
        doubts.append("The wave speed is as far from the given one as a fit may go. Fit again from the new speed.")
    return doubts


def _offset_warning(gauges: tuple[str, ...], offsets_m: FloatArray) -> str:
    if np.abs(offsets_m).max() < _MISFIT_ALLOWANCE_M:
        return ""
    worst = np.abs(offsets_m).argmax()
    return (
        f"The gauges read a steady amount off the model, {gauges[worst]} most, by {offsets_m[worst]:+.2f} m, so only "
        "the shape of each trace was fitted. Check their zeros and elevations. Wrong demands, or a leak outside the "
        "junctions searched, have the same effect."
    )


def _root_mean_square(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))
