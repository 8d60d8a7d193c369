"""The wave solver against rthym-moc, a compiled peer, on one network and grid. Install that first."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import rthym_moc as peer

from leakcore.arrays import FloatArray
from leakcore.methods.transient.sample import sample_inp
from leakcore.network.inp import parse_network
from leakcore.network.model import Network
from leakcore.simulation.schedule import model_state
from leakcore.simulation.solver import Solver
from leakcore.simulation.waves.inputs import Outflow, WaveSetup
from leakcore.simulation.waves.solver import WaveSolver
from leakcore.units import FOOT_M

# The peer's speed for a pipe with no wall given. It rounds it to fit the step, which brings it to ours.
PEER_SPEED_M_S = 4000 * FOOT_M
SPEED_M_S = 1200.0
DURATION_S = 110


def hazen_williams_sample() -> Network:
    """The peer knows only this formula."""
    head, rest = sample_inp().split("[PIPES]\n")
    pipes, tail = rest.split("\n\n", 1)
    rows = "\n".join(f"{row.rsplit(' ', 1)[0]} 110" for row in pipes.splitlines())
    return parse_network(f"{head}[PIPES]\n{rows}\n{tail.replace('C-M', 'H-W')}")


def peer_model(setup: WaveSetup) -> peer.MOCSolver:
    network, model = setup.network, peer.MOCSolver()
    with Solver(network) as solver:
        steady = solver.solve(setup.state)
    for node, name in enumerate(network.node_ids):
        if node < network.junction_count:
            kind, given = "Junction", {"demand_m3s": setup.state.demand_lps[node] / 1000}
        else:
            kind, given = "PressureBoundary", {}
        model.add_node(peer.node_si(name, kind, elevation_m=0.0, head_m=steady.head_m[node], **given))
    for link, name in enumerate(network.link_ids):
        ends = (network.node_ids[node] for node in network.link_nodes[link])
        sizes = {"length_m": network.length_m[link], "diameter_mm": network.diameter_mm[link]}
        flow_m3s = steady.flow_lps[link] / 1000
        model.add_pipe(peer.pipe_si(name, *ends, **sizes, roughness=network.roughness[link], flow_m3s=flow_m3s))
    (outflow,) = setup.outflows
    schedule = list(zip(outflow.time_s, outflow.flow_lps / 1000, strict=True))
    peer.set_demand_schedule_si(model, network.node_ids[outflow.junction], schedule)
    return model


def least_seconds(runs: list[Callable[[], object]], repeats: int) -> FloatArray:
    """Processor time of each, taken in turn so that all meet the same load."""
    seconds = np.empty((repeats, len(runs)))
    for repeat, index in np.ndindex(seconds.shape):
        began_s = time.process_time()
        runs[index]()
        seconds[repeat, index] = time.process_time() - began_s
    return seconds.min(axis=0)


def compare(network: Network, step_s: float, constant_friction: bool, repeats: int) -> str:
    outflow = Outflow(network.node_index["10"], np.array([0, 2, 7.3, 12.6]), np.array([50, 50, 22, 50.0]))
    junctions, time_s = np.arange(network.junction_count), step_s * np.arange(round(DURATION_S / step_s))
    speeds_m_s = np.full(len(network.link_ids), SPEED_M_S)
    setup = WaveSetup(
        network, model_state(network), speeds_m_s, (outflow,), junctions, time_s, step_s, constant_friction
    )
    theirs = partial(peer_model(setup).run, total_time=DURATION_S, dt=step_s, usf_tau=step_s, k_bru=0.0)
    with WaveSolver(setup) as solver:
        peer_reaches = np.rint(network.length_m / PEER_SPEED_M_S / step_s).sum()
        assert peer_reaches == solver.grid.report.reaches
        ours_m, result = solver.simulate().head_m, theirs()
        ours_s, theirs_s = least_seconds([solver.simulate, theirs], repeats)
    theirs_m = FOOT_M * np.column_stack([result["node_head"][network.node_ids[node]] for node in junctions])
    gap_m = ours_m - theirs_m[: len(ours_m)]
    return (
        f"| {'constant' if constant_friction else 'follows the flow'} | {peer_reaches:.0f} x {len(time_s):,} "
        f"| {np.ptp(ours_m):.1f} | {np.sqrt(np.mean(gap_m**2)):.3f} | {np.abs(gap_m).max():.3f} "
        f"| {1000 * ours_s:.1f} | {1000 * theirs_s:.1f} | {theirs_s / ours_s:.1f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15)
    repeats, network = parser.parse_args().repeats, hazen_williams_sample()
    print("| Our friction | Reaches x steps | Swing, m | RMS gap, m | Largest gap, m | Ours, ms | Peer, ms | Ratio |")
    print("|---" * 8 + "|")
    for step_s in (1 / 12, 1 / 24):
        for constant_friction in (True, False):
            print(compare(network, step_s, constant_friction, repeats), flush=True)


if __name__ == "__main__":
    main()
