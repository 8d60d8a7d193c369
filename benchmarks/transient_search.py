"""The comparison of Sarkamaryan et al., 2021: GA, PS and BS on a noise-free test of the 22-node sample."""

import argparse
from dataclasses import replace

import numpy as np

from leakcore.cli.output import progress_bar
from leakcore.methods.transient.comparison import Runs, compare_methods
from leakcore.methods.transient.rehearsal import Rehearsal, rehearse
from leakcore.methods.transient.sample import SAMPLE_LEAKS_CM2, SAMPLE_SENSORS, sample_inp
from leakcore.methods.transient.settings import PAPER_SIMULATIONS, FitSettings
from leakcore.network.inp import parse_network
from leakcore.simulation.schedule import model_state


def row(name: str, runs: Runs, plain: Runs, leaks_cm2: dict[str, float]) -> str:
    costs_m, goal_m = runs.costs_m, plain.costs_m.mean()
    reached = runs.simulations_to_reach(goal_m)
    return (
        f"| {name} | {costs_m.mean():.3f} | {costs_m.min():.3f} to {costs_m.max():.3f} "
        f"| {costs_m.mean() / goal_m - 1:+.0%} | {f'{reached:,}' if reached else 'never'} "
        f"| {runs.best.area_error_cm2(leaks_cm2):.3f} | {runs.mean_seconds:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--simulations", type=int, default=PAPER_SIMULATIONS)
    parser.add_argument("--noise-m", type=float, default=0.0)
    parser.add_argument("--other-leaks", type=int, metavar="SEED", help="Three random leaks instead of the paper's.")
    parser.add_argument("--paper-surrogate", action="store_true", help="Also run PS and BS with the paper's net.")
    options = parser.parse_args()

    network, leaks_cm2 = parse_network(sample_inp()), SAMPLE_LEAKS_CM2
    if options.other_leaks is not None:
        random = np.random.default_rng(options.other_leaks)
        nodes = random.choice(network.node_ids[: network.junction_count], 3, replace=False).tolist()
        leaks_cm2 = dict(zip(nodes, random.uniform(0.5, 4, 3).tolist(), strict=True))
    settings = FitSettings(constant_friction=True, time_step_s=0.1, fit_speed=False, simulations=options.simulations)
    rehearsal = Rehearsal(leaks_cm2, noise_m=options.noise_m)
    test = rehearse(network, model_state(network), SAMPLE_SENSORS, rehearsal, settings)
    with progress_bar() as progress:
        ga, ps, bs, direct = compare_methods(
            test, settings, ("ga", "ps", "bs", "least-squares"), options.runs, progress
        )
        table = {"GA": ga, "PS": ps, "BS": bs}
        if options.paper_surrogate:
            table["PS, paper's net"], table["BS, paper's net"] = compare_methods(
                test, replace(settings, surrogate="cost"), ("ps", "bs"), options.runs, progress
            )
    table["Least squares"] = direct
    print(
        "| Method | Mean cost, m | Range | Against GA | Simulations to the GA's cost | Area error of best run, cm² "
        "| Seconds a run |"
    )
    print("|---" * 7 + "|")
    for name, runs in table.items():
        print(row(name, runs, ga, leaks_cm2))


if __name__ == "__main__":
    main()
