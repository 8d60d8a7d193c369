"""Each structure of the hybrid ANN on a case's network and flow meters, by split and by meter error."""

import argparse
from dataclasses import replace
from pathlib import Path

from leakcore.figures.flow_meters import split_label
from leakcore.methods.hybrid_ann.assessment import compare_structures
from leakcore.methods.hybrid_ann.cases import SPLITS
from leakcore.methods.hybrid_ann.meters import best_possible
from leakcore.methods.hybrid_ann.training import STRUCTURES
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
    parser.add_argument("--errors", type=float, nargs="+", default=[None], help="in L/s, instead of the meters' own")
    options = parser.parse_args()
    network = read_network((options.case / "network.inp").read_bytes())
    meters = METHODS["hybrid-ann"].usable(read_sensors((options.case / "sensors.csv").read_bytes(), "sensors.csv"))

    splits = " | ".join(map(split_label, SPLITS))
    print(f"| Structure | Meter error, L/s | Forecast | Both | Larger | {splits} | Seconds |\n{'|---' * 11}|")
    for error_lps in options.errors:
        stated = [replace(meter, accuracy=error_lps or meter.accuracy) for meter in meters]
        baseline = Baseline(network, stated, model_state(network))
        (forecast,) = best_possible(baseline, [baseline.errors], SEED)
        for _, one in compare_structures(baseline, options.structures, seed=SEED):
            shares = forecast.both, one.overall.both, one.overall.larger, *(split.both for split in one.by_split)
            cells = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {one.name} | {baseline.errors.mean():.2g} | {cells} | {one.seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
