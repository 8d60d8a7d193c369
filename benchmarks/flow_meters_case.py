"""The hybrid ANN and the fit on a case's flow surveys, as the `survey` command runs them, and on further draws."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from leakcore.district.folder import District, create_district
from leakcore.district.survey import open_survey, run_survey
from leakcore.district.trained_methods import keep_method, survey_baseline, trained_method
from leakcore.methods.hybrid_ann.cases import random_pairs, usual_total_lps, visible_junctions
from leakcore.methods.hybrid_ann.training import STRUCTURES, train_hybrid
from leakcore.readings.field_tests import Survey
from leakcore.readings.sensor_list import read_sensors
from leakcore.simulation.scenarios import simulate

Truths = list[dict[str, float]]
READ_TO_DECIMALS = 4


def further_surveys(district: District, count: int) -> tuple[Survey, Truths]:
    baseline = survey_baseline(district)
    pairs = random_pairs(np.random.default_rng(2024), visible_junctions(baseline), count, usual_total_lps(baseline))
    readings = (baseline.readings + simulate(baseline, pairs).changes).round(READ_TO_DECIMALS)
    nodes = np.array(baseline.network.node_ids)[pairs.junctions].tolist()
    truths = [dict(zip(*row, strict=True)) for row in zip(nodes, pairs.sizes, strict=True)]
    values = pd.DataFrame(readings, columns=[sensor.name for sensor in baseline.sensors])
    return Survey(values, (None,) * count, (), ()), truths


def print_scores(district: District, method: str, title: str, surveys: dict[str, tuple[Survey, Truths]]) -> None:
    for source, (survey, truths) in surveys.items():
        findings = [row.finding for row in run_survey(district, survey, method).rows]
        rows = zip(findings, truths, strict=True)
        right = [(found, truth) for found, truth in rows if {leak.node for leak in found.leaks[:2]} == set(truth)]
        misses = [abs(leak.flow_lps - truth[leak.node]) for found, truth in right for leak in found.leaks[:2]]
        print(
            f"| {title} | {source} | {len(truths):,} | {len(right) / len(truths):.1%} | {np.median(misses):.3f} "
            f"| {sum(bool(finding.warning) for finding in findings)} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="a folder with network.inp, sensors.csv, readings.csv and truth/")
    parser.add_argument("--further", type=int, default=1000, help="how many further surveys to draw")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    case = options.case

    with tempfile.TemporaryDirectory() as folder:
        sensors = read_sensors((case / "sensors.csv").read_bytes(), "sensors.csv")
        district = create_district(folder, (case / "network.inp").read_bytes(), sensors)
        survey = open_survey(district, (case / "readings.csv").read_bytes(), "readings.csv")
        leaks = pd.read_csv(case / "truth" / "leaks.csv", parse_dates=["timestamp"], dtype={"node": str})
        truth = {moment: dict(zip(at.node, at.flow_lps, strict=True)) for moment, at in leaks.groupby("timestamp")}
        surveys = {
            "The case's": (survey, [truth[moment] for moment in survey.times]),
            "Further": further_surveys(district, options.further),
        }
        started_s = time.process_time()
        trained = trained_method(district, "hybrid-ann", seed=options.seed)
        busy_s = time.process_time() - started_s

        print(f"| Method | Surveys | Count | Both leaks right | Median flow error, L/s | Warnings |\n{'|---' * 6}|")
        print_scores(district, "fit", "Fit", surveys)
        print_scores(district, "hybrid-ann", "Hybrid ANN, default", surveys)
        total_lps = usual_total_lps(trained.baseline)
        paper = train_hybrid(trained.baseline, STRUCTURES["Paper"], (total_lps, total_lps), options.seed)
        keep_method(district, "hybrid-ann", trained.baseline, paper, 0)
        print_scores(district, "hybrid-ann", "Hybrid ANN, the paper's structure", surveys)
    print(
        f"\nThe default trained in {trained.seconds:.0f} s, with {busy_s:.0f} s of processor time in the main process."
    )


if __name__ == "__main__":
    main()
