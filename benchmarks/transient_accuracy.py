"""Least squares on a recorded case, and on simulated tests of its network with other leaks and wave speeds."""

import argparse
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


def row(name: str, tests: list[FieldTest]) -> str:
    errors_cm2, simulations, seconds, covered = [], [], [], []
    for test in tests:
        fit, truth = fit_transient(test, FitSettings()), test.true_areas_cm2 or {}
        errors_cm2.append(fit.area_error_cm2(truth))
        simulations.append(fit.simulations)
        seconds.append(fit.seconds)
        leaks = [orifice for orifice in fit.candidates if orifice.area_cm2 or orifice.node in truth]
        covered += [abs(leak.area_cm2 - truth.get(leak.node, 0)) <= 2 * (leak.uncertainty_cm2 or 0) for leak in leaks]
    return (
        f"| {name} | {np.median(errors_cm2):.3f} | {max(errors_cm2):.3f} | {max(simulations)} "
        f"| {sum(covered)} of {len(covered)} | {np.median(seconds):.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--variations", type=int, default=30)
    options = parser.parse_args()
    case = read_case(options.case)
    print("| Records | Median area error, cm² | Worst | Most simulations | Leaks within 2 deviations | Seconds |")
    print("|---" * 6 + "|")
    print(row("The case's", [case]), flush=True)
    if options.variations:
        print(row(f"{options.variations} simulated", [variation(case, seed) for seed in range(options.variations)]))


if __name__ == "__main__":
    main()
