import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.network.inp import parse_network
from leakcore.simulation.schedule import model_state
from leakcore.simulation.solver import Solver
from leakcore.simulation.waves.inputs import Outflow, WaveSetup
from leakcore.simulation.waves.solver import WaveSolver, orifice_flow_lps
from leakcore.simulation.waves.speeds import wave_speeds_m_s

SPEED_M_S, FLOW_LPS = 1000, 20
# Hazen-Williams C of a pipe with next to no friction.
SMOOTH = 10_000
JOUKOWSKY_M = SPEED_M_S * FLOW_LPS / 1000 / (np.pi / 4 * 0.3**2) / 9.81
SINGLE_PIPE = f"[JUNCTIONS]\nA 0 0\n[RESERVOIRS]\nR 100\n[PIPES]\nP R A 1000 300 {SMOOTH}\n"


def looped(feed="[PIPES]\nFeed R A 300 200 {k}", headloss="H-W", source_m=80, extra=""):
    """Hills, demands, a minor loss, a closed pipe, a loop of very short pipes, and the hydrant at D."""
    inp = f"""[JUNCTIONS]\nA 5 1\nB 12 3\nC 8 2\nD 20 0\nE 19 1\nF 19 0\n[RESERVOIRS]\nR {source_m}\n[PIPES]
        AB A B 410 150 {{k}} 4\nBC B C 333 100 {{k}}\nCA C A 270 150 {{k}}\nCD C D 505 150 {{k}}
        BD B D 200 100 {{k}} 0 Closed\nDE D E 2 100 {{k}}\nEF E F 0.3 100 {{k}}\nFD F D 5 80 {{k}}
        {feed}\n[OPTIONS]\nHeadloss {headloss}\n{extra}\n"""
    return inp.format(k={"H-W": 110, "D-W": 0.3, "C-M": 0.012}[headloss])


ELEMENTS = {
    "hazen-williams": looped(),
    "darcy-weisbach": looped(headloss="D-W"),
    "manning": looped(headloss="C-M"),
    "throttle": looped("[VALVES]\nFeed R A 100 TCV 15"),
    "general valve": looped("[VALVES]\nFeed R A 100 GPV c\n[CURVES]\nc 0 0\nc 15 2\nc 40 12"),
    "open check valve": looped("[PIPES]\nFeed R A 300 200 {k} 0 CV"),
    "shut check valve": looped(extra="[RESERVOIRS]\nLow 30\n[PIPES]\nBack Low B 300 200 {k} 0 CV"),
    "one-point pump": looped("[PUMPS]\nFeed R A HEAD c\n[CURVES]\nc 25 60", source_m=10),
    "three-point pump": looped("[PUMPS]\nFeed R A HEAD c SPEED 0.9\n[CURVES]\nc 0 90\nc 25 75\nc 50 40", source_m=10),
    "tabled pump": looped("[PUMPS]\nFeed R A HEAD c\n[CURVES]\nc 5 80\nc 15 75\nc 30 60\nc 50 20", source_m=10),
    "emitter": looped(extra="[EMITTERS]\nC 0.4"),
}
SIMPLIFIED = {
    "Regulating valves.*: Cut": looped("[JUNCTIONS]\nU 5\n[PIPES]\nFeed R U 300 200 {k}\n[VALVES]\nCut U A 200 PRV 60"),
    "only a power.*: Feed": looped("[PUMPS]\nFeed R A POWER 12", source_m=10),
    "Emitters.*: C": looped(extra="Emitter Exponent 1.1\n[EMITTERS]\nC 0.02"),
    "no source feeds.*: X": looped(extra="[JUNCTIONS]\nX 0\n[PIPES]\nAX A X 100 100 {k} 0 Closed"),
    "rigid columns: DE, EF, FD": looped(),
    "Closed pipes.*: BD": looped(),
}
LEAKS_CM2 = {"B": 1.5, "E": 0.7}


def setup_for(inp, hydrant, outflow, duration_s, gauges=None, step_s=0.01, **changes):
    network = parse_network(f"{inp}\n[OPTIONS]\nUnits LPS\n")
    nodes = [network.node_index[name] for name in gauges or network.node_ids[: network.junction_count]]
    excitation = Outflow(network.node_index[hydrant], *np.array(outflow, float).T)
    time_s = np.arange(0, duration_s, step_s)
    speeds = wave_speeds_m_s(network, SPEED_M_S)
    return replace(
        WaveSetup(network, model_state(network), speeds, (excitation,), np.array(nodes), time_s, step_s), **changes
    )


def areas_of(network, leaks_cm2):
    return np.array([leaks_cm2.get(name, 0.0) for name in network.node_ids[: network.junction_count]])


def simulate(setup, leaks_cm2=None, speed_factor=1.0):
    with WaveSolver(setup) as solver:
        return solver.simulate(areas_of(setup.network, leaks_cm2 or {}), speed_factor)


def epanet_heads_m(setup, outflow_lps, leaks_cm2):
    demand_lps = setup.state.demand_lps.copy()
    demand_lps[setup.outflows[0].junction] = outflow_lps
    emitter_lps = setup.state.emitter_lps + orifice_flow_lps(areas_of(setup.network, leaks_cm2), np.ones(1))
    with Solver(setup.network) as solver:
        return solver.solve(replace(setup.state, demand_lps=demand_lps, emitter_lps=emitter_lps)).head_m[setup.gauges]


def closure(flow_lps=FLOW_LPS):
    return [(0, flow_lps), (0.001, 0)]


@pytest.mark.parametrize("speed_factor", [1.0, 1.05])
def test_sudden_closure_raises_head_by_joukowsky(speed_factor):
    head_m = simulate(setup_for(SINGLE_PIPE, "A", closure(), 1.5), speed_factor=speed_factor).head_m
    assert head_m.max() - head_m[0] == pytest.approx(speed_factor * JOUKOWSKY_M, rel=0.002)


@pytest.mark.parametrize("speed_factor", [1.0, 0.93])
def test_a_closed_pipe_rings_with_period_4l_over_a(speed_factor):
    setup = setup_for(SINGLE_PIPE, "A", closure(), 42)
    above = simulate(setup, speed_factor=speed_factor).head_m[:, 0] > 101
    rises_s = setup.time_s[1:][above[1:] & ~above[:-1]]
    assert np.diff(rises_s).mean() == pytest.approx(4 * 1000 / (SPEED_M_S * speed_factor), rel=0.001)


def test_a_pipe_that_the_step_does_not_divide_keeps_its_period_and_its_amplitude():
    inp = SINGLE_PIPE.replace("A 0 0", "A 0 0\nB 0 0").replace("P R A 1000", f"Q R B 629 300 {SMOOTH}\nP B A 371")
    setup = setup_for(inp, "A", [(0, FLOW_LPS), (1, 0)], 21, ["A"], step_s=0.02)
    whole = setup_for(SINGLE_PIPE, "A", [(0, FLOW_LPS), (1, 0)], 21, step_s=0.02)
    assert np.abs(simulate(setup).head_m - simulate(whole).head_m).mean() < 0.003 * JOUKOWSKY_M


def test_a_junction_passes_on_the_share_that_areas_and_speeds_give():
    inp = f"""[JUNCTIONS]\nA 0\nJ 0\nB 0\n[RESERVOIRS]\nR 100\n[PIPES]\nIn A J 500 300 {SMOOTH}
        Main J R 2000 400 {SMOOTH}\nBranch J B 2000 200 {SMOOTH}\n[TAGS]\nLINK Branch PVC"""
    setup = setup_for(inp, "A", closure(), 1.2, gauges=["J"])
    head_m = simulate(replace(setup, speeds_m_s=wave_speeds_m_s(setup.network, SPEED_M_S, {"PVC": 400}))).head_m
    share = 2 * (0.3**2 / 1000) / (0.3**2 / 1000 + 0.4**2 / 1000 + 0.2**2 / 400)
    assert head_m[45] == pytest.approx(head_m[0], abs=1e-3)
    assert head_m[-1] - head_m[0] == pytest.approx(share * JOUKOWSKY_M, rel=0.002)


def test_a_leak_relieves_the_surge_by_what_it_lets_out():
    before_m, after_m = simulate(setup_for(SINGLE_PIPE, "A", closure(), 1), {"A": 5}).head_m[[0, 10], 0]
    extra_lps = 0.1 * 5 * np.sqrt(2 * 9.81) * (np.sqrt(after_m) - np.sqrt(before_m))
    assert after_m - before_m == pytest.approx(JOUKOWSKY_M * (1 - extra_lps / FLOW_LPS), rel=0.002)


@pytest.mark.parametrize("constant_friction", [False, True])
@pytest.mark.parametrize("name", ELEMENTS)
def test_a_steady_state_with_leaks_stays_steady_and_agrees_with_epanet(name, constant_friction):
    setup = setup_for(ELEMENTS[name], "D", [(0, 8)], 10, constant_friction=constant_friction)
    assert np.abs(simulate(setup, LEAKS_CM2).head_m - epanet_heads_m(setup, 8, LEAKS_CM2)).max() < 0.001


@pytest.mark.parametrize("name", ELEMENTS)
def test_after_the_waves_die_out_the_heads_are_epanets_for_the_new_outflow(name):
    setup = setup_for(ELEMENTS[name], "D", [(0, 4), (5, 12)], 300, step_s=0.05)
    assert simulate(setup, LEAKS_CM2).head_m[-1] == pytest.approx(epanet_heads_m(setup, 12, LEAKS_CM2), abs=0.003)


def test_constant_friction_keeps_the_loss_proportional_to_the_square_of_flow():
    setup = setup_for(SINGLE_PIPE.replace(str(SMOOTH), "60"), "A", [(0, 40), (20, 80)], 400, constant_friction=True)
    loss_m = 100 - simulate(setup).head_m[:, 0]
    assert loss_m[-1] == pytest.approx(4 * loss_m[0], rel=0.002)


@pytest.mark.parametrize(
    "feed",
    [
        f"[PIPES]\nP R A 1000 300 {SMOOTH} 0 CV",
        f"[JUNCTIONS]\nU 0\n[PIPES]\nP U A 1000 300 {SMOOTH}\n[PUMPS]\nLift R U HEAD c\n[CURVES]\nc 100 5",
    ],
    ids=["check valve", "pump"],
)
def test_water_cannot_run_back_so_the_surge_is_trapped(feed):
    head_m = simulate(setup_for(f"[JUNCTIONS]\nA 0\n[RESERVOIRS]\nR 100\n{feed}", "A", closure(), 10, ["A"])).head_m
    assert head_m[1:] - head_m[0] == pytest.approx(JOUKOWSKY_M, rel=0.005)


def test_a_shut_check_valve_opens_when_the_head_behind_it_falls():
    inp = looped(extra="[RESERVOIRS]\nLow 78\n[PIPES]\nBack Low C 300 200 {k} 0 CV")
    setup = setup_for(inp, "D", [(0, 0), (5, 25)], 300, step_s=0.05)
    assert simulate(setup).head_m[-1] == pytest.approx(epanet_heads_m(setup, 25, {}), abs=0.003)


def test_water_trapped_between_a_stopped_pump_and_a_check_valve_keeps_its_head():
    station = "[JUNCTIONS]\nU 0\n[RESERVOIRS]\nWell 0\n[PUMPS]\nLift Well U HEAD c\n[CURVES]\nc 25 60"
    inp = looped(extra=f"{station}\n[STATUS]\nLift Closed\n[PIPES]\nRiser U A 1 100 {{k}} 0 CV")
    assert np.ptp(simulate(setup_for(inp, "D", [(0, 8)], 10, ["U"])).head_m) < 0.001


def test_a_tank_falls_by_the_volume_drawn():
    inp = "[JUNCTIONS]\nA 0\n[TANKS]\nT 50 3 0 6 2 0\n[PIPES]\nP T A 100 300 120"
    setup = setup_for(inp, "A", [(0, FLOW_LPS)], 60, gauges=["T"])
    head_m = simulate(setup).head_m[:, 0]
    assert head_m[0] - head_m[-1] == pytest.approx(FLOW_LPS / 1000 * setup.time_s[-1] / np.pi, rel=0.001)


def test_very_short_pipes_act_as_they_would_on_a_grid_fine_enough_for_them():
    inp = """[JUNCTIONS]\nA 0\nB 0\nC 0\n[RESERVOIRS]\nR 100\n[PIPES]
        P R C 600 300 120\nShort C B 10 100 120\nLast B A 400 300 120"""
    setup = setup_for(inp, "A", [(0, FLOW_LPS), (1, 10)], 6, step_s=0.02)
    coarse_m, fine_m = simulate(setup).head_m, simulate(replace(setup, longest_step_s=0.001)).head_m
    without_m = simulate(setup_for(inp.replace("10 100", "0.01 100"), "A", [(0, FLOW_LPS), (1, 10)], 6, None, 0.02))
    assert np.abs(coarse_m - fine_m).mean() < 0.1 * np.abs(without_m.head_m - fine_m).mean()


@pytest.mark.parametrize("wording", SIMPLIFIED)
def test_what_is_simplified_is_named_and_still_starts_steady(wording):
    setup = setup_for(SIMPLIFIED[wording], "D", [(0, 8)], 5, gauges=["B", "D"])
    with WaveSolver(setup) as solver:
        assert any(re.search(wording, line) for line in solver.simplifications)
        wave = solver.simulate(areas_of(setup.network, LEAKS_CM2))
    assert np.ptp(wave.head_m, axis=0).max() < 0.001
    assert not wave.warning


def test_a_leak_is_an_orifice_whatever_exponent_the_models_emitters_have():
    usual, other = (setup_for(looped(extra=f"Emitter Exponent {n}"), "D", closure(4), 3) for n in (0.5, 1.2))
    assert simulate(other, LEAKS_CM2).head_m == pytest.approx(simulate(usual, LEAKS_CM2).head_m, abs=0.001)


def test_a_gauge_that_no_source_feeds_is_refused_by_name():
    with pytest.raises(InputError, match="uses X, which no open pipe"):
        WaveSolver(setup_for(SIMPLIFIED["no source feeds.*: X"], "D", closure(), 1, gauges=["X"]))


def test_a_fall_to_vapour_pressure_is_warned_of():
    assert not simulate(setup_for(SINGLE_PIPE, "A", closure(70), 5)).warning
    assert "vapour pressure at A" in simulate(setup_for(SINGLE_PIPE, "A", closure(80), 5)).warning


def test_a_batch_gives_what_single_runs_give_even_from_several_threads():
    setup = setup_for(ELEMENTS["one-point pump"], "D", closure(4), 3)
    areas_cm2, factors = np.random.default_rng(0).uniform(0, 2, (6, 6)), np.linspace(0.95, 1.05, 6)

    def batch(_):
        with WaveSolver(setup) as solver:
            return solver.heads_m(areas_cm2, factors)

    with WaveSolver(setup) as solver, ThreadPoolExecutor(3) as callers:
        singly = [solver.simulate(*candidate).head_m for candidate in zip(areas_cm2, factors, strict=True)]
        for heads_m in callers.map(batch, range(3)):
            assert heads_m == pytest.approx(np.array(singly), abs=1e-9)
