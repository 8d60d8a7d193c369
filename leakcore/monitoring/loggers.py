"""Takes a logger's own faults out of its readings: zeros, stuck values and spikes."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from leakcore.arrays import BoolArray, FloatArray
from leakcore.monitoring.verdict import Fault
from leakcore.simulation.calibrating import reads_nothing

# A run of equal values is a stuck logger when chance would give it less often than this.
_STUCK_CHANCE = 1e-6
_SHORTEST_STUCK_RUN = 4
# A spike stands this many times further from its neighbours than usual, and than any other logger does just then.
_SPIKE_SIZE, _SPIKE_LEAD = 8.0, 3.0
_LEAST_SPIKE_M = 0.3
# Water boils below the first of these pressures, and no main is built for the second.
_POSSIBLE_M = (-10.0, 1000.0)
# Holes of this many readings are bridged, so that an hour's mean covers the same minutes at every logger.
_BRIDGED = 2


@dataclass(frozen=True, eq=False)
class Screened:
    readings: pd.DataFrame
    usable: BoolArray
    """Times by sensors: the readings that were there and sound."""
    faults: dict[Fault, BoolArray]
    """Times by sensors, for each kind."""
    repeat_share: FloatArray
    """Per sensor, the share of sound readings that equal the one before; NaN if there were none."""


def screen(readings: pd.DataFrame, is_pressure: BoolArray, usual_repeats: FloatArray) -> Screened:
    """`usual_repeats` tells a stuck logger from a steady one, as behind a regulating valve; NaN if unknown."""
    values = readings.to_numpy(float, copy=True)
    zero = is_pressure & reads_nothing(values)
    values[zero] = np.nan
    stuck = is_pressure & _stuck(values, is_pressure, usual_repeats)
    values[stuck] = np.nan
    spike = is_pressure & (_spikes(values) | (values < _POSSIBLE_M[0]) | (values > _POSSIBLE_M[1]))
    values[spike] = np.nan
    cleaned = pd.DataFrame(values, readings.index, readings.columns)
    if np.isnan(values).any():
        forward = cleaned.interpolate(limit=_BRIDGED, limit_area="inside")
        cleaned = forward.where(cleaned.bfill(limit=_BRIDGED).notna())
    return Screened(cleaned, np.isfinite(values), {"zero": zero, "stuck": stuck, "spike": spike}, _repeat_share(values))


def usual_repeat_share(so_far: FloatArray, tonight: FloatArray) -> FloatArray:
    """A running mean over about five nights, which passes over unknown values."""
    return np.where(np.isnan(so_far), tonight, np.where(np.isnan(tonight), so_far, 0.8 * so_far + 0.2 * tonight))


def _repeat_share(values: FloatArray) -> FloatArray:
    steps = np.diff(values, axis=0)
    count = np.isfinite(steps).sum(axis=0)
    return np.where(count > 0, (steps == 0).sum(axis=0) / count.clip(min=1), np.nan)


def _stuck(values: FloatArray, is_pressure: BoolArray, usual_repeats: FloatArray) -> BoolArray:
    shares = _repeat_share(values)[is_pressure]
    if not np.isfinite(shares).any():
        return np.zeros(values.shape, bool)
    # A logger is only stuck while the others move.
    chance = np.fmax(usual_repeats, np.nanmedian(shares) if len(shares) > 2 else 0.0)
    chance = np.where(np.isnan(usual_repeats) & (len(shares) <= 2), 1.0, chance) * 0.9 + 0.1
    starts = np.vstack([np.ones(values.shape[1], bool), values[1:] != values[:-1]])
    run = np.cumsum(starts.T.ravel()).reshape(values.T.shape).T
    length = np.bincount(run.ravel())[run]
    return (length >= _SHORTEST_STUCK_RUN) & (chance ** (length - 1) < _STUCK_CHANCE)


def _spikes(values: FloatArray) -> BoolArray:
    if len(values) < 5:
        return np.zeros(values.shape, bool)
    filled = np.nan_to_num(pd.DataFrame(values).ffill().bfill().to_numpy())
    excess = np.nan_to_num(np.abs(values - median_filter(filled, size=(5, 1), mode="mirror")))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        usual = np.nan_to_num(np.nanmedian(np.abs(np.diff(values, axis=0)), axis=0)) + 0.01
    size = excess / usual
    others = np.sort(size, axis=1)[:, -3 if size.shape[1] > 4 else 0]
    return (
        (excess > _LEAST_SPIKE_M)
        & (size > _SPIKE_SIZE)
        & ((size > _SPIKE_LEAD * others[:, None]) | (size.shape[1] == 1))
    )
