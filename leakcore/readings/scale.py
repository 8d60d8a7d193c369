"""The unit of each series: as labelled, as answered or as its sensor states, and checked against the model."""

from collections.abc import Sequence

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.network.sensors import Sensor
from leakcore.readings.answers import Context, Question
from leakcore.readings.layout import Cells
from leakcore.readings.notes import Notes
from leakcore.units import FLOW_UNITS_LPS, HEAD_UNITS_M, UNIT_SIZES, find_unit

_COMMON_UNITS = ("m", "bar", "kPa", "psi", "ft", "mbar", "MPa")
# Where the model has less, as at a reservoir, the ratio of a reading to it means nothing.
_LEAST_PRESSURE_M = 5.0
# A model of peak demand can have half the night's pressure. So a unit up to this many times off, as psi and feet
# are from metres, is suspected only if several loggers fit it closely; one farther off need fit only roughly.
_MODEL_ERROR_FACTOR = 5.0
_CLOSE_FIT, _ROUGH_FIT = 1.06, 1.9
_LOGGERS_FOR_CLOSE_FIT = 3
_AGREEING_SHARE = 2 / 3


def find_units(series: Sequence[Cells], values: Sequence[FloatArray], context: Context, notes: Notes) -> list[str]:
    """A key of `UNIT_SIZES` for each series."""
    unlabelled: dict[Sensor, list[FloatArray]] = {}
    for one, numbers in zip(series, values, strict=True):
        if one.sensor and one.sensor.kind == "pressure" and not one.unit:
            unlabelled.setdefault(one.sensor, []).append(numbers)
    pressure_unit = context.answers.unit or _pressure_unit(_metres_per_unit(unlabelled, context), context, notes)
    units = []
    for one in series:
        assert one.sensor
        is_flow = one.sensor.measures_flow
        if one.unit and one.unit not in UNIT_SIZES and not (context.answers.flow_unit if is_flow else pressure_unit):
            raise Question(
                f"the unit {one.unit!r} of {one.name} is not known. Give the unit.",
                "flow_unit" if is_flow else "unit",
                {unit: unit for unit in (FLOW_UNITS_LPS if is_flow else _COMMON_UNITS)},
            )
        answer = context.all_answers.flow_unit if is_flow else None if one.sensor.kind == "level" else pressure_unit
        unit = find_unit(one.unit or "") or find_unit(answer or "") or _own_unit(one.sensor)
        notes.say(f"In {unit}, as {'labelled' if one.unit else 'answered' if answer else 'set up'}", one.sensor.name)
        units.append(unit)
    return units


def _own_unit(sensor: Sensor) -> str:
    return find_unit(sensor.unit) or ("L/s" if sensor.measures_flow else "m")


def _metres_per_unit(unlabelled: dict[Sensor, list[FloatArray]], context: Context) -> dict[Sensor, float]:
    """The size of the unit in which each logger would agree with the model. Dead loggers, at zero, have no say."""
    sizes = {}
    for sensor, parts in unlabelled.items():
        values, expected_m = np.concatenate(parts), context.expected.get(sensor.name, 0.0)
        if expected_m > _LEAST_PRESSURE_M and (values > 0).sum() > (values <= 0).sum():
            sizes[sensor] = expected_m / float(np.median(values[values > 0]))
    return sizes


def _pressure_unit(sizes: dict[Sensor, float], context: Context, notes: Notes) -> str | None:
    """The remembered unit if the values bear it out, or None for each sensor's own."""
    remembered = find_unit(context.remembered.unit or "")
    if remembered and not _better_unit(sizes, remembered):
        return remembered
    if not (better := _better_unit(sizes, None)):
        for sensor, size in sizes.items():
            # In a file of one logger a close fit is no proof, but is worth a warning.
            if unit := _better_unit({sensor: size}, None, for_close_fit=len(sizes)):
                notes.warn(f"Far from the model's pressures, as if in {unit}; check their unit", sensor.name)
        return None
    ratio = float(np.median([HEAD_UNITS_M[_own_unit(sensor)] / size for sensor, size in sizes.items()]))
    share = "a tenth of" if 0.07 < ratio < 0.14 else f"{ratio:.3g} times"
    finding = f"values are about {share} the model's pressures, as {better} would be"
    own_units = list(dict.fromkeys(map(_own_unit, sizes)))
    if [remembered] == own_units:
        notes.warn(f"The {finding}, but were read in {remembered} as answered before")
        return remembered
    raise Question(
        f"the {finding}, but the file names no unit. Give the unit; the district will remember.",
        "unit",
        {unit: unit for unit in (better, *own_units, *_COMMON_UNITS)},
    )


def _better_unit(
    sizes: dict[Sensor, float], assumed: str | None, for_close_fit: int = _LOGGERS_FOR_CLOSE_FIT
) -> str | None:
    """The unit that most loggers fit, if it is not the one assumed."""
    if not sizes:
        return None
    fitted = np.log(list(sizes.values()))
    current = np.log([HEAD_UNITS_M[assumed or _own_unit(sensor)] for sensor in sizes])
    unit = min(_COMMON_UNITS, key=lambda unit: np.median(abs(fitted - np.log(HEAD_UNITS_M[unit]))))
    size = np.log(HEAD_UNITS_M[unit])
    is_far = abs(size - current) > np.log(_MODEL_ERROR_FACTOR)
    fits_closely = (abs(fitted - size) < np.log(_CLOSE_FIT)) & (len(sizes) >= for_close_fit)
    fits = (size != current) & (fits_closely | is_far & (abs(fitted - size) < np.log(_ROUGH_FIT)))
    return unit if fits.mean() >= _AGREEING_SHARE else None
