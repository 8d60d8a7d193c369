"""Five chosen meters against five random ones on the Poulakis grid, by the fit method on noisy surveys."""

import argparse

import numpy as np

from leakcore.methods.fit.locator import prepare_fit
from leakcore.methods.hybrid_ann.cases import on_links, random_pairs, usual_total_lps
from leakcore.methods.hybrid_ann.meters import best_possible, choose_meters
from leakcore.network.inp import parse_network
from leakcore.network.poulakis import poulakis_inp
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import simulate
from leakcore.simulation.schedule import model_state

METERS, RANDOM_CHOICES = 5, 20
ERRORS_LPS = {"0.001 L/s": 0.001, "0.01 L/s": 0.01, "0.05 L/s": 0.05, "Ordinary": None}


def share_right(baseline: Baseline, count: int, rng: np.random.Generator) -> float:
    network = baseline.network
    pairs = random_pairs(rng, np.arange(network.junction_count), count, usual_total_lps(baseline))
    findings = prepare_fit(baseline).locate(baseline, rng.normal(simulate(baseline, pairs).changes, baseline.errors))
    named = [{network.node_index[leak.node] for leak in finding.leaks[:2]} for finding in findings]
    return float(np.mean([nodes == set(true) for nodes, true in zip(named, pairs.junctions.tolist(), strict=True)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=400)
    count = parser.parse_args().surveys
    network, rng = parse_network(poulakis_inp()), np.random.default_rng(2024)
    bare = Baseline(network, (), model_state(network))
    print(f"| Meter error | Pipes chosen | Forecast | Chosen | Random | All 50 pipes |\n{'|---' * 6}|")
    for name, error_lps in ERRORS_LPS.items():
        chosen = on_links(bare, choose_meters(bare, METERS, error_lps), error_lps)
        draws = [rng.choice(network.pipes, METERS, replace=False) for _ in range(RANDOM_CHOICES)]
        shares = (
            best_possible(chosen, [chosen.errors])[0].both,
            share_right(chosen, count, rng),
            np.mean([share_right(on_links(bare, pipes, error_lps), count // RANDOM_CHOICES, rng) for pipes in draws]),
            share_right(on_links(bare, network.pipes, error_lps), count, rng),
        )
        pipes = " ".join(sensor.element for sensor in chosen.sensors)
        print(f"| {name} | {pipes} | " + " | ".join(f"{share:.0%}" for share in shares) + " |", flush=True)


if __name__ == "__main__":
    main()
