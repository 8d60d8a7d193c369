import numpy as np
import pytest

from leakcore.network.inp import parse_network
from leakcore.network.sensors import Sensor
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import draw_leaks, estimate, leak_at_each, simulate
from leakcore.simulation.schedule import model_state


@pytest.fixture(scope="module")
def baseline(town, town_sensors):
    return Baseline(town, [*town_sensors, Sensor("inlet", "flow", "FEED")], model_state(town))


def test_drawn_leaks_visit_every_junction_alike_and_never_share_one():
    leaks = draw_leaks(np.random.default_rng(0), np.array([3, 5, 8, 9]), 400, (1, 2), leaks=(1, 3))
    assert np.unique(leaks.junctions[:, 0], return_counts=True)[1].tolist() == [100] * 4
    assert all(len(set(row)) == 3 for row in leaks.junctions)
    assert set(np.count_nonzero(leaks.sizes, axis=1)) == {1, 2, 3}
    assert 1 <= leaks.sizes[leaks.sizes > 0].min() < leaks.sizes.max() <= 2


def test_the_inlet_carries_all_the_leaks_and_every_pressure_falls(baseline):
    leaks = draw_leaks(np.random.default_rng(0), np.arange(64), 30, (1, 4), leaks=(1, 2))
    changes = simulate(baseline, leaks).changes
    assert changes[:, -1] == pytest.approx(leaks.sizes.sum(axis=1), abs=1e-3)
    assert (changes[:, :-1] < 0).all()


@pytest.mark.parametrize("exponent", [0.5, 1.2])
def test_an_emitter_draws_by_the_pressure_that_it_leaves(baseline, exponent):
    junction = baseline.network.node_index[baseline.sensors[0].element]
    outcome = simulate(baseline, leak_at_each([junction], 0.2, exponent))
    pressure_m = baseline.readings[0] + outcome.changes[0, 0]
    assert outcome.flows_lps[0, 0] == pytest.approx(0.2 * pressure_m**exponent, rel=1e-3)


def test_small_leaks_get_linear_answers_and_large_ones_full_solves(baseline):
    leaks = draw_leaks(np.random.default_rng(0), np.arange(64), 400, (0, 4))
    quick, sizes = estimate(baseline, leaks), leaks.sizes[:, 0]
    assert not quick.solved[sizes < 0.1].any() and quick.solved[sizes > 3].mean() > 0.9
    assert (np.abs(quick.changes - simulate(baseline, leaks).changes) < baseline.errors / 3).all()


def test_a_check_valve_that_a_leak_opens_is_not_missed():
    network = parse_network(
        "[JUNCTIONS]\nA 0 100\n[RESERVOIRS]\nHIGH 50\nLOW 48.74\n[PIPES]\nP HIGH A 180 300 130\n"
        "SPARE LOW A 10 300 130 0 CV\n[OPTIONS]\nUnits LPS\n[END]"
    )
    baseline = Baseline(network, [Sensor("main", "flow", "P", accuracy=0.1)], model_state(network))
    leaks = draw_leaks(np.random.default_rng(0), np.array([0]), 200, (0, 10))
    full = simulate(baseline, leaks).changes
    assert full[leaks.sizes < 1] == pytest.approx(leaks.sizes[leaks.sizes < 1], abs=0.01) and full.max() < 7
    assert np.abs(estimate(baseline, leaks).changes - full).max() < 0.2
