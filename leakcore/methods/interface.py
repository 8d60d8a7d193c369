"""What every steady-state method offers: trained on scenarios, it turns changes in readings into leaks."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import chdtri

from leakcore.arrays import BoolArray, FloatArray
from leakcore.simulation.baseline import Baseline

# One leak-free survey in a thousand is taken for a leak.
_CHANCE_BEYOND_LIMIT = 1e-3
# An answer comes near the readings if it would explain them were the sensors' errors this many times those stated.
_UNDERSTATED_ERRORS = 5.0

UNEXPLAINED = (
    "The model's answer does not reproduce these readings, so do not rely on it. "
    "Check the sensors and the calibration, or try the fit method."
)


@dataclass(frozen=True)
class Leak:
    node: str
    flow_lps: float


@dataclass(frozen=True, eq=False)
class Finding:
    """A method's answer for one set of readings. No leaks and no zone means "no leak", unless there is a warning."""

    leaks: tuple[Leak, ...] = ()
    """Largest first."""
    alternatives: tuple[tuple[Leak, ...], ...] = ()
    """Other answers that fit as well."""
    zone: int | None = None
    """Counted from 1."""
    confidence: float | None = None
    suspicion: FloatArray | None = None
    """Per junction; a crew would search from the highest down."""
    warning: str = ""
    """Why the answer should not be trusted."""


class Locator(Protocol):
    """A trained method: a frozen dataclass that `leakcore.records` can store."""

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors that it reads, in the order of the columns that it expects."""

    def locate(self, baseline: Baseline, changes: FloatArray) -> list[Finding]:
        """One finding per row of readings less the leak-free readings. NaN marks a missing reading."""


def misfit_limit(degrees_of_freedom: int) -> float:
    """The largest sum of squared residuals, each in units of its sensor's error, that those errors can account for."""
    return float(chdtri(max(degrees_of_freedom, 1), _CHANCE_BEYOND_LIMIT))


def near_misfit_limit(degrees_of_freedom: int) -> float:
    """The same for sensors that are a good deal worse than stated."""
    return _UNDERSTATED_ERRORS**2 * misfit_limit(degrees_of_freedom)


def beyond_errors(changes: FloatArray, errors: FloatArray) -> BoolArray:
    """Whether a row of changes, or each of several, is more than the sensors' errors can account for."""
    return np.sum((changes / errors) ** 2, axis=-1) > misfit_limit(len(errors))
