"""A simulated test with known leaks, for trying the methods or planning a real one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from leakcore.errors import InputError
from leakcore.methods.transient.analysis import junction_index
from leakcore.methods.transient.field_test import LONGEST_RECORD_S, FieldTest, longest_step_s
from leakcore.methods.transient.settings import FitSettings
from leakcore.network.model import Network
from leakcore.network.sensors import Sensor, element_index
from leakcore.readings.field_tests import Record
from leakcore.simulation.instruments import Instruments
from leakcore.simulation.state import State
from leakcore.simulation.waves.inputs import Outflow, WaveSetup
from leakcore.simulation.waves.solver import WaveSolver
from leakcore.simulation.waves.speeds import wave_speeds_m_s

_QUIET_START_S = 2.0
# A record made on the fit's own grid, or on the one that corrects it, would hide the solver's error from it.
_FINER_THAN_THE_FIT = 5


@dataclass(frozen=True)
class Rehearsal:
    """The hydrant's flow goes from `open_lps` to `throttled_lps` and back. The defaults are the paper's test."""

    areas_cm2: dict[str, float]
    """The leaks, by junction."""
    open_lps: float = 50.0
    throttled_lps: float = 22.0
    stroke_s: float = 5.3
    duration_s: float = 110.0
    sample_interval_s: float = 0.1
    noise_m: float = 0.02
    speed_factor: float = 1.0
    """The true wave speeds, as a multiple of those in the settings."""

    def __post_init__(self) -> None:
        if not 0 < self.sample_interval_s <= self.stroke_s <= self.duration_s - _QUIET_START_S <= LONGEST_RECORD_S:
            raise InputError("The stroke must outlast one sample, and end within a record of at most half an hour.")


def usual_rehearsal(
    network: Network, state: State, sensors: Sequence[Sensor], areas_cm2: dict[str, float]
) -> Rehearsal:
    """The paper's test where the model draws about as much at the hydrant, or else one gentle enough for a street."""
    paper = Rehearsal(areas_cm2)
    if state.demand_lps[element_index(network, _hydrant(sensors))] >= paper.throttled_lps:
        return paper
    return Rehearsal(areas_cm2, open_lps=3, throttled_lps=0, stroke_s=0.5, duration_s=20, sample_interval_s=0.02)


def _hydrant(sensors: Sequence[Sensor]) -> Sensor:
    for sensor in reversed(sensors):
        if sensor.kind == "outflow":
            return sensor
    raise InputError("A test needs a hydrant. Say which junction it is on.")


def rehearse(
    network: Network,
    state: State,
    sensors: Sequence[Sensor],
    rehearsal: Rehearsal,
    settings: FitSettings,
) -> FieldTest:
    """The last outflow sensor is the hydrant. Unless the settings give a time step, it is finer than a fit's."""
    gauges = Instruments(network, [sensor for sensor in sensors if sensor.kind == "pressure"])
    hydrant = _hydrant(sensors)
    if not gauges.sensors:
        raise InputError("A test needs at least one pressure sensor. Add one to the district.")
    areas = np.zeros(network.junction_count)
    for node, area_cm2 in rehearsal.areas_cm2.items():
        areas[junction_index(network, node)] = area_cm2
        if not 0 <= area_cm2 < np.inf:
            raise InputError(f"The leak at {node} needs an area of zero or more.")
    time_s = rehearsal.sample_interval_s * np.arange(round(rehearsal.duration_s / rehearsal.sample_interval_s) + 1)
    outflow = Outflow(
        element_index(network, hydrant),
        _QUIET_START_S + rehearsal.stroke_s * np.arange(3),
        np.array([rehearsal.open_lps, rehearsal.throttled_lps, rehearsal.open_lps]),
    )
    speeds_m_s = wave_speeds_m_s(network, settings.wave_speed_m_s, settings.named_speeds_m_s)
    step_s = settings.time_step_s or longest_step_s(network, speeds_m_s, time_s[-1], settings) / _FINER_THAN_THE_FIT
    setup = WaveSetup(
        network, state, speeds_m_s, (outflow,), gauges.element, time_s, step_s, settings.constant_friction
    )
    with WaveSolver(setup) as solver:
        wave = solver.simulate(areas, rehearsal.speed_factor)
    noise_m = np.random.default_rng(settings.seed).normal(0, rehearsal.noise_m, wave.head_m.shape)
    values = pd.DataFrame(wave.head_m - gauges.datum_m + noise_m, columns=[gauge.name for gauge in gauges.sensors])
    values[hydrant.name] = np.interp(time_s, outflow.time_s, outflow.flow_lps)
    record = Record(time_s, values, (), (wave.warning,) if wave.warning else ())
    return FieldTest(network, state, (*gauges.sensors, hydrant), record, rehearsal.areas_cm2)
