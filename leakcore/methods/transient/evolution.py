"""The paper's three searches, which differ only in which offspring are simulated."""

from leakcore.arrays import FloatArray
from leakcore.methods.transient.misfit import Misfit, cost_m
from leakcore.methods.transient.settings import FitSettings
from leakcore.methods.transient.surrogate import CostSurrogate, TraceSurrogate
from leakcore.simulation.genetic import Screening, evolve


def fit_by_evolution(misfit: Misfit, settings: FitSettings, simulations: int) -> FloatArray:
    kind = CostSurrogate if settings.surrogate == "cost" else TraceSurrogate
    surrogate = kind(len(misfit.lower), settings.seed)
    screening = {
        "ga": None,
        "ps": Screening(surrogate.estimate, bred=(2, 3)),
        "bs": Screening(surrogate.estimate, evaluated=(0.4, 0.2), estimates_stand=True),
    }[settings.method]

    def costs_m(guesses: FloatArray) -> FloatArray:
        residuals_m = misfit.residuals_m(guesses)
        if screening:
            surrogate.learn(guesses, residuals_m)
        return cost_m(residuals_m)

    return evolve(costs_m, misfit.lower, misfit.upper, simulations, settings.seed, screening=screening).best
