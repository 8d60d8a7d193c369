"""The study's table: each ANFIS structure on the same scenarios, for a case's network and pressure gauges."""

import argparse
from pathlib import Path
from typing import get_args

from leakcore.methods.anfis.comparison import STUDY_CORRELATION, compare_structures
from leakcore.methods.anfis.settings import STRUCTURES, AnfisSettings, Learning
from leakcore.methods.table import METHODS
from leakcore.network.inp import read_network
from leakcore.readings.sensor_list import read_sensors
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state

# The defaults were chosen on the scenarios of seed 0, so figures come from another.
SEED = 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, help="a folder with network.inp and sensors.csv")
    parser.add_argument("--structures", nargs="+", choices=STRUCTURES, default=list(STRUCTURES))
    parser.add_argument("--learning", choices=get_args(Learning), default=AnfisSettings.learning)
    parser.add_argument("--scenarios", type=int)
    parser.add_argument("--most-leaks", type=int, default=AnfisSettings.most_leaks)
    options = parser.parse_args()

    network = read_network((options.case / "network.inp").read_bytes())
    sensors = read_sensors((options.case / "sensors.csv").read_bytes(), "sensors.csv", network)
    baseline = Baseline(network, METHODS["anfis"].usable(sensors), model_state(network))
    settings = AnfisSettings(learning=options.learning, scenarios=options.scenarios, most_leaks=options.most_leaks)
    comparison = compare_structures(baseline, settings, options.structures, SEED)

    print(f"{comparison.training_count:,} scenarios trained on, {comparison.held_out_count:,} held out.\n")
    print(
        "| Structure | Rules | MSE, (L/s)² | RMSE, L/s | R² | Correlation | In training "
        f"| Reaches {STUDY_CORRELATION} | First right | All of several right | Seconds |\n{'|---' * 11}|"
    )
    for trial in comparison.trials:
        scores = trial.held_out
        print(
            f"| {trial.title} | {trial.locator.system.rule_count} | {scores.mse_lps2:.3f} | {scores.rmse_lps:.3f} "
            f"| {scores.r2:.3f} | {scores.correlation:.4f} | {trial.training.correlation:.4f} "
            f"| {'yes' if scores.correlation >= STUDY_CORRELATION else 'no'} | {scores.first_right:.1%} "
            f"| {'' if scores.all_right is None else format(scores.all_right, '.1%')} | {trial.seconds:.0f} |"
        )


if __name__ == "__main__":
    main()
