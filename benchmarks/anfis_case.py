"""The default ANFIS on a case's rounds of gauge readings, trained and asked as the `survey` command does it."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from leakcore.district.folder import create_district
from leakcore.district.survey import open_survey, run_survey
from leakcore.district.trained_methods import Trained, trained_method
from leakcore.methods.interface import Finding
from leakcore.readings.sensor_list import read_sensors
from leakcore.simulation.scenarios import draw_leaks, simulate

# Further rounds like the case's, to show that its figures are not luck.
FURTHER_ROUNDS, FURTHER_FLOWS_LPS, GAUGE_DECIMALS = 4000, (2.0, 8.0), 3


def further_rounds(trained: Trained) -> tuple[list[Finding], list[dict[str, float]]]:
    baseline, network = trained.baseline, trained.baseline.network
    junctions = np.arange(network.junction_count)
    leaks = draw_leaks(np.random.default_rng(2024), junctions, FURTHER_ROUNDS, FURTHER_FLOWS_LPS, leaks=(1, 2))
    readings = (baseline.readings + simulate(baseline, leaks).changes).round(GAUGE_DECIMALS)
    truths = [
        {network.node_ids[junction]: size for junction, size in zip(*row, strict=True) if size}
        for row in zip(leaks.junctions, leaks.sizes, strict=True)
    ]
    return trained.locator.locate(baseline, readings - baseline.readings), truths


def print_scores(source: str, findings: list[Finding], truths: list[dict[str, float]]) -> None:
    for count in sorted({len(truth) for truth in truths}):
        rows = [(finding, truth) for finding, truth in zip(findings, truths, strict=True) if len(truth) == count]
        right = [(found, truth) for found, truth in rows if {leak.node for leak in found.leaks[:count]} == set(truth)]
        misses = [abs(leak.flow_lps / truth[leak.node] - 1) for found, truth in right for leak in found.leaks[:count]]
        print(
            f"| {source} | {count} | {len(rows):,} | {len(right) / len(rows):.1%} | {np.median(misses):.1%} "
            f"| {sum(bool(finding.warning) for finding, _ in rows)} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="a folder with network.inp, sensors.csv, readings.csv and truth/")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    case = options.case

    with tempfile.TemporaryDirectory() as folder:
        sensors = read_sensors((case / "sensors.csv").read_bytes(), "sensors.csv")
        district = create_district(folder, (case / "network.inp").read_bytes(), sensors)
        started_s = time.process_time()
        trained = trained_method(district, "anfis", seed=options.seed)
        busy_s = time.process_time() - started_s
        rows = run_survey(
            district, open_survey(district, (case / "readings.csv").read_bytes(), "readings.csv"), "anfis"
        ).rows

    leaks = pd.read_csv(case / "truth" / "leaks.csv", parse_dates=["timestamp"], dtype={"node": str})
    truth = {moment: dict(zip(at.node, at.flow_lps, strict=True)) for moment, at in leaks.groupby("timestamp")}
    print(f"| Rounds | Leaks | Count | The leaking nodes come first | Median flow error | Warnings |\n{'|---' * 6}|")
    print_scores("The case's", [row.finding for row in rows], [truth[row.time] for row in rows])
    print_scores("Further", *further_rounds(trained))
    print(f"\nTraining took {trained.seconds:.0f} s, with {busy_s:.0f} s of processor time in the main process.")


if __name__ == "__main__":
    main()
