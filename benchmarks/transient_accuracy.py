"""Least squares on a recorded case, and on simulated tests of its network with other leaks and wave speeds."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from leakcore.methods.transient.analysis import fit_transient
from leakcore.methods.transient.field_test import FieldTest
from leakcore.methods.transient.rehearsal import Rehearsal, rehearse
from leakcore.methods.transient.settings import FitSettings
from leakcore.network.inp import read_network
from leakcore.readings.answers import Context
from leakcore.readings.field_tests import read_record
from leakcore.readings.sensor_list import read_sensors
from leakcore.simulation.schedule import model_state


def read_case(folder: Path) -> FieldTest:
    network = read_network((folder / "network.inp").read_bytes())
    sensors = read_sensors((folder / "sensors.csv").read_bytes(), "sensors.csv", network)
    record = read_record((folder / "record.csv").read_bytes(), "record.csv", Context(sensors))
    truth = pd.read_csv(folder / "truth" / "leaks.csv", dtype={"node": str}).set_index("node")["area_cm2"]
    return FieldTest(network, model_state(network), sensors, record, truth.to_dict())


def variation(case: FieldTest, seed: int) -> FieldTest:
    """One to five leaks of 0.3 to 6 cm², and a wave speed up to 5 % off."""
    random, network = np.random.default_rng(seed), case.network
    nodes = random.choice(network.node_ids[: network.junction_count], random.integers(1, 6), replace=False).tolist()
    leaks_cm2 = dict(zip(nodes, random.uniform(0.3, 6, len(nodes)).tolist(), strict=True))
    rehearsal = Rehearsal(leaks_cm2, speed_factor=random.uniform(0.95, 1.05))
    return rehearse(network, case.state, case.sensors, rehearsal, FitSettings(seed=seed))


def with_offsets(test: FieldTest, random: np.random.Generator) -> FieldTest:
    offsets_m = [random.uniform(-0.5, 0.5) * (sensor.kind == "pressure") for sensor in test.sensors]
    return replace(test, record=replace(test.record, values=test.record.values + offsets_m))


def with_wrong_meter(test: FieldTest, random: np.random.Generator) -> FieldTest:
    gains = [1 + random.uniform(-0.02, 0.02) * (sensor.kind == "outflow") for sensor in test.sensors]
    return replace(test, record=replace(test.record, values=test.record.values * gains))


def with_wrong_friction(test: FieldTest, random: np.random.Generator) -> FieldTest:
    return replace(test, state=replace(test.state, resistance=random.uniform(0.9, 1.1, len(test.state.resistance))))


FLAWS = {
    "each gauge off by up to 0.5 m": with_offsets,
    "the hydrant's meter off by up to 2 %": with_wrong_meter,
    "each pipe's friction off by up to 10 %": with_wrong_friction,
}


def row(name: str, tests: list[FieldTest]) -> str:
    errors_cm2, simulations, covered = [], [], []
    for test in tests:
        fit, truth = fit_transient(test, FitSettings()), test.true_areas_cm2 or {}
        errors_cm2.append(fit.area_error_cm2(truth))
        simulations.append(fit.simulations)
        leaks = [orifice for orifice in fit.candidates if orifice.area_cm2 or orifice.node in truth]
        covered += [abs(leak.area_cm2 - truth.get(leak.node, 0)) <= 2 * (leak.uncertainty_cm2 or 0) for leak in leaks]
    return (
        f"| {name} | {np.median(errors_cm2):.3f} | {max(errors_cm2):.3f} | {max(simulations)} "
        f"| {sum(covered)} of {len(covered)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--variations", type=int, default=30)
    parser.add_argument("--flawed", type=int, default=10, help="How many of them to fit again with each flaw.")
    options = parser.parse_args()
    case = read_case(options.case)
    print("| Records | Median area error, cm² | Worst | Most simulations | Leaks within 2 deviations |")
    print("|---" * 5 + "|")
    print(row("The case's", [case]), flush=True)
    tests, random = [variation(case, seed) for seed in range(options.variations)], np.random.default_rng(0)
    if tests:
        print(row(f"{len(tests)} simulated", tests), flush=True)
    for flaw, spoil in FLAWS.items():
        if flawed := [spoil(test, random) for test in tests[: options.flawed]]:
            print(row(f"{len(flawed)} with {flaw}", flawed), flush=True)


if __name__ == "__main__":
    main()
