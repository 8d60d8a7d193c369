"""The experiments of Fallahi and others (2022), on the Poulakis grid."""

import argparse

from leakcore.figures.flow_meters import split_label
from leakcore.methods.hybrid_ann.experiments import PRIMARY_STEPS, SECONDARY_STEPS, Experiments, paper_error_percent
from leakcore.network.inp import parse_network
from leakcore.network.poulakis import poulakis_inp
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state


def print_header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def splits(experiments: Experiments, options: argparse.Namespace) -> None:
    trials = experiments.by_split(steps=options.steps or PRIMARY_STEPS, random_start=options.random_start)
    print_header("Split", "Cases", "Largest error, all cases, %", "Test share, %", "The paper's, %", "Both found")
    for one in trials:
        errors = one.overall.largest_error_percent, one.test.largest_error_percent
        paper = f"under {paper_error_percent(one.split)}"
        print_row(split_label(one.split), one.overall.case_count, *errors, paper, f"{one.overall.success.both:.0%}")
    print_header("Trained on", "Tried on, L/s", "Largest error, %", "Both found")
    for one in trials:
        for other in one.untrained:
            leaks, marks = "{:.1f} and {:.1f}".format(*other.leaks_lps), other.marks
            print_row(split_label(one.split), leaks, marks.largest_error_percent, f"{marks.success.both:.0%}")


def widths(experiments: Experiments, options: argparse.Namespace) -> None:
    print_header("Hidden units", "Largest error, all cases, %", "Test share, %")
    for one in experiments.by_width():
        print_row(one.hidden, round(one.overall.largest_error_percent, 5), round(one.test.largest_error_percent, 5))


def meters(experiments: Experiments, options: argparse.Namespace) -> None:
    sweeps = [experiments.by_meters(split / 100, steps=options.steps or SECONDARY_STEPS) for split in options.splits]
    columns = ("units", "both, all cases", "both, test share", "larger, test share")
    print_header("Meters", *(f"{split_label(split / 100)}: {name}" for split in options.splits for name in columns))
    for trials in zip(*sweeps, strict=True):
        cells: list[object] = []
        for one in trials:
            shares = one.overall.success.both, one.test.success.both, one.test.success.larger
            cells += [one.hidden, *(f"{share:.0%}" for share in shares)]
        print_row(trials[0].meters, *cells)


def main() -> None:
    parts = {part.__name__: part for part in (splits, widths, meters)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--splits", type=int, nargs="+", default=[50, 90], help="for the sweep over meters")
    parser.add_argument("--steps", type=int, help="of Levenberg-Marquardt, at most")
    parser.add_argument("--random-start", action="store_true", help="start the primary net from random weights")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    network = parse_network(poulakis_inp())
    experiments = Experiments(Baseline(network, (), model_state(network)), options.seed)
    for name in [options.only] if options.only else parts:
        parts[name](experiments, options)


if __name__ == "__main__":
    main()
