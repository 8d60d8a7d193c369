"""A recorded test, and how it becomes the input of the wave solver and the heads to match."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.errors import InputError
from leakcore.methods.transient.settings import FitSettings
from leakcore.network.model import Network
from leakcore.network.sensors import Sensor, element_index
from leakcore.readings.field_tests import Record
from leakcore.simulation.instruments import Instruments
from leakcore.simulation.state import State
from leakcore.simulation.waves.inputs import Outflow, WaveSetup
from leakcore.simulation.waves.speeds import wave_speeds_m_s

# Waves die out within minutes, so more than this is a day's log, or times in milliseconds.
LONGEST_RECORD_S = 1800.0
# Reaches times steps in one simulation, which sets the time step. The genetic methods get the size of the paper's
# grid; least squares needs far fewer simulations and can afford a finer one.
_GENETIC_WORK, _LEAST_SQUARES_WORK = 3.5e5, 3.5e6
# Coarser steps would blur the closing of a valve, and finer ones show nothing that a gauge in a main can.
_STEP_RANGE_S = (0.001, 0.1)
# Several seconds for each simulation.
_MOST_WORK = 2e9
# Standard errors within which two means of a noisy outflow agree. Fewer leave noise in, and more round its corners.
_AGREEMENT = 2.0


@dataclass(frozen=True, eq=False)
class FieldTest:
    network: Network
    state: State
    """Before the test, and without the leaks that are sought."""
    sensors: tuple[Sensor, ...]
    record: Record
    true_areas_cm2: dict[str, float] | None = None
    """Known only of a simulated test, and used only to score."""


@dataclass(frozen=True, eq=False)
class Target:
    setup: WaveSetup
    gauges: Instruments
    head_m: FloatArray
    """At the setup's times by its gauges; NaN where a gauge has no sample."""
    unused: tuple[str, ...]
    """Sensors in the record that are neither gauges nor outflows."""


def target_of(test: FieldTest, settings: FitSettings) -> Target:
    network, values = test.network, test.record.values
    sensors = [sensor for sensor in test.sensors if sensor.name in values and values[sensor.name].count() > 1]
    gauges = Instruments(network, [sensor for sensor in sensors if sensor.kind in ("pressure", "level")])
    if not gauges.sensors:
        raise InputError("The record has no pressures. Name each gauge's column as its sensor is named.")
    time_s = test.record.time_s - test.record.time_s[0]
    if time_s[-1] > LONGEST_RECORD_S:
        raise InputError(
            f"The record spans {time_s[-1]:,.0f} s, and at most {LONGEST_RECORD_S:,.0f} s can be fitted. Give its "
            "times in seconds, and cut it to begin just before the test and end once the waves have died out."
        )
    speeds_m_s = wave_speeds_m_s(network, settings.wave_speed_m_s, settings.named_speeds_m_s)
    step_s = longest_step_s(network, speeds_m_s, time_s[-1], settings)
    kept_s = _thinned_times_s(time_s, step_s)

    def series(sensor: Sensor) -> FloatArray:
        return _averaged(time_s, values[sensor.name].to_numpy(float), kept_s)

    outflows = {element_index(network, sensor): series(sensor) for sensor in sensors if sensor.kind == "outflow"}
    if not outflows:
        raise InputError(
            "The record has no outflow, which is what makes the wave. Add the hydrant as a sensor of kind outflow, "
            "or name its column 'hydrant' and say which junction it is on."
        )
    if all(np.nanmax(flow_lps) == np.nanmin(flow_lps) for flow_lps in outflows.values()):
        raise InputError("The outflow never changes in this record, so it holds no transient.")
    excitation = tuple(_outflow(junction, kept_s, flow_lps) for junction, flow_lps in outflows.items())
    return Target(
        WaveSetup(
            network, test.state, speeds_m_s, excitation, gauges.element, kept_s, step_s, settings.constant_friction
        ),
        gauges,
        np.column_stack([series(gauge) for gauge in gauges.sensors]) + gauges.datum_m,
        tuple(sensor.name for sensor in sensors if sensor.kind == "flow"),
    )


def longest_step_s(network: Network, speeds_m_s: FloatArray, duration_s: float, settings: FitSettings) -> float:
    # Reaches and steps both go with one over the step.
    work_at_one_second = float(np.sum((network.length_m / speeds_m_s)[network.pipes]) * duration_s)
    work = _LEAST_SQUARES_WORK if settings.method == "least-squares" else _GENETIC_WORK
    step_s = settings.time_step_s or float(np.clip(np.sqrt(work_at_one_second / work), *_STEP_RANGE_S))
    if step_s < (least_s := np.sqrt(work_at_one_second / _MOST_WORK)):
        raise InputError(
            f"A time step of {step_s:g} s is too fine for this network. Use {1.1 * least_s:.2g} s or more."
        )
    return step_s


def _thinned_times_s(time_s: FloatArray, step_s: float) -> FloatArray:
    """The record's times, or about one in each step of the solver if they come much faster."""
    group = max(int(step_s / np.median(np.diff(time_s))), 1)
    return time_s[::group]


def _averaged(time_s: FloatArray, values: FloatArray, kept_s: FloatArray) -> FloatArray:
    """At each kept time, the mean of the samples nearest to it; NaN if there are none."""
    if len(kept_s) == len(time_s):
        return values
    present = ~np.isnan(values)
    nearest = np.searchsorted((kept_s[1:] + kept_s[:-1]) / 2, time_s[present])
    counts = np.bincount(nearest, minlength=len(kept_s))
    mean_s, means = (np.bincount(nearest, row[present], len(kept_s))[counts > 0] for row in (time_s, values))
    return np.where(counts > 0, np.interp(kept_s, mean_s / counts[counts > 0], means / counts[counts > 0]), np.nan)


def _outflow(junction: int, time_s: FloatArray, flow_lps: FloatArray) -> Outflow:
    present = ~np.isnan(flow_lps)
    return Outflow(junction, time_s[present], _denoised(flow_lps[present]))


def _denoised(flow_lps: FloatArray) -> FloatArray:
    """Each value's mean over the widest window that agrees with all narrower ones, which leaves corners sharp.

    A meter's noise would otherwise start waves that never were, and a fit would add leaks to damp them.
    """
    if len(flow_lps) < 3:
        return flow_lps
    # Of white noise, the median second difference is 1.65 standard deviations; of a ramp it is zero.
    noise_lps = np.median(np.abs(np.diff(flow_lps, 2))) / 1.65
    places, sums = np.arange(len(flow_lps)), np.append(0, np.cumsum(flow_lps))
    smooth, low, high = flow_lps, flow_lps - _AGREEMENT * noise_lps, flow_lps + _AGREEMENT * noise_lps
    for reach in 2 ** np.arange(len(flow_lps).bit_length()):
        first, last = (places - reach).clip(min=0), (places + reach + 1).clip(max=len(places))
        means, margin = (sums[last] - sums[first]) / (last - first), _AGREEMENT * noise_lps / np.sqrt(last - first)
        low, high = np.maximum(low, means - margin), np.minimum(high, means + margin)
        smooth = np.where(low < high, means, smooth)
    return smooth
