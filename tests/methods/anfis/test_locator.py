import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.methods.anfis import AnfisSettings, train_anfis
from leakcore.methods.anfis.comparison import score
from leakcore.methods.anfis.locator import MISSING_GAUGE, SPREAD
from leakcore.methods.interface import UNEXPLAINED
from leakcore.methods.neural.envelope import OUTSIDE_TRAINING
from leakcore.network.inp import parse_network
from leakcore.network.poulakis import poulakis_inp
from leakcore.network.sensors import Sensor
from leakcore.records import to_bytes
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import draw_leaks, leak_at_each, simulate
from leakcore.simulation.schedule import model_state

SMALL = AnfisSettings(scenarios=3000, most_rules=80, exponent=1.5)


@pytest.fixture(scope="module")
def grid():
    network = parse_network(poulakis_inp())
    gauges = [Sensor(f"G{n}", "pressure", f"J{n}", accuracy=0.001) for n in (2, 5, 7, 12, 15, 17, 19, 22, 26, 29)]
    return Baseline(network, gauges, model_state(network))


@pytest.fixture(scope="module")
def anfis(grid):
    return train_anfis(grid, SMALL)


@pytest.fixture(scope="module")
def five_lps_at_each(grid):
    return simulate(grid, leak_at_each(np.arange(30), 5.0)).changes.round(3)


def test_a_single_leak_is_put_on_its_node_with_its_flow(grid, anfis, five_lps_at_each):
    firsts = [finding.leaks[0] for finding in anfis.locate(grid, five_lps_at_each)]
    assert np.mean([leak.node == f"J{number}" for number, leak in enumerate(firsts, 1)]) >= 0.9
    assert np.median([leak.flow_lps for leak in firsts]) == pytest.approx(5, rel=0.1)


def test_most_pairs_of_leaks_come_first_and_second(grid, anfis):
    pairs = draw_leaks(np.random.default_rng(99), np.arange(30), 100, (3, 8), leaks=(2, 2))
    findings = anfis.locate(grid, simulate(grid, pairs).changes.round(3))
    found = [{grid.network.node_index[leak.node] for leak in finding.leaks[:2]} for finding in findings]
    assert np.mean([nodes == set(pair) for nodes, pair in zip(found, pairs.junctions, strict=True)]) > 0.5


def test_the_answer_is_the_fuzzy_systems_and_a_wrong_one_is_doubted(grid, anfis, five_lps_at_each):
    swapped = replace(anfis, system=replace(anfis.system, consequents=anfis.system.consequents[:, :, ::-1]))
    (finding,) = swapped.locate(grid, five_lps_at_each[[25]])
    assert (finding.leaks[0].node, finding.warning) == ("J5", UNEXPLAINED)


def test_gauge_errors_alone_are_no_leak(grid, anfis):
    findings = anfis.locate(grid, np.random.default_rng(0).normal(0, 0.001, (20, 10)))
    assert {(finding.leaks, finding.warning) for finding in findings} == {((), "")}


@pytest.mark.parametrize("spoil", [lambda row: 30 * row, lambda row: row + 5, lambda row: row - np.eye(10)[3]])
def test_readings_far_outside_the_training_get_a_warning_and_no_answer(grid, anfis, five_lps_at_each, spoil):
    (finding,) = anfis.locate(grid, spoil(five_lps_at_each[20])[None])
    assert (finding.leaks, finding.warning) == ((), OUTSIDE_TRAINING)


def test_pressures_that_rose_are_not_passed_as_normal(grid, anfis, five_lps_at_each):
    assert all(finding.warning for finding in anfis.locate(grid, -five_lps_at_each))


def test_a_missing_gauge_spoils_only_its_own_row(grid, anfis, five_lps_at_each):
    rows = five_lps_at_each[[25, 25]]
    rows[0, 4] = np.nan
    lacking, whole = anfis.locate(grid, rows)
    assert (lacking.leaks, lacking.warning, whole.leaks[0].node) == ((), MISSING_GAUGE, "J26")


def test_the_same_seed_gives_the_same_system(grid, anfis):
    assert np.array_equal(train_anfis(grid, SMALL).system.consequents, anfis.system.consequents)


def test_a_saved_system_answers_without_tensorflow(anfis, five_lps_at_each, tmp_path):
    (path := tmp_path / "anfis").write_bytes(to_bytes(anfis))
    program = f"""
import pathlib, sys, numpy
from leakcore.methods.anfis import AnfisLocator
from leakcore.records import from_bytes
anfis = from_bytes(AnfisLocator, pathlib.Path(sys.argv[1]).read_bytes())
print(anfis.sizes_lps(numpy.array([{five_lps_at_each[25].tolist()}])).argmax(), "tensorflow" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True).split() == ["25", "False"]


def test_gauges_that_cannot_tell_the_nodes_apart_give_the_total_with_a_warning(grid):
    few = replace(grid, sensors=[replace(gauge, accuracy=0.01) for gauge in grid.sensors[-2:]])
    changes = simulate(few, leak_at_each(np.array([16]), 8.0)).changes
    (finding,) = train_anfis(few, AnfisSettings(scenarios=600, most_rules=10)).locate(few, changes)
    assert finding.warning == SPREAD
    assert sum(leak.flow_lps for leak in finding.leaks) == pytest.approx(8, rel=0.5)


def test_gauges_too_coarse_to_see_any_leak_are_said_to_be(grid):
    coarse = replace(grid, sensors=[replace(gauge, accuracy=5.0) for gauge in grid.sensors])
    with pytest.raises(InputError, match="No simulated leak moves a gauge"):
        train_anfis(coarse, AnfisSettings(scenarios=300))


def test_scores_are_those_worked_by_hand():
    scores = score(np.array([[4.0, 0, 0], [2, 0, 6]]), np.array([[3.0, 1, 0], [1, 2, 5]]))
    assert (scores.mse_lps2, scores.r2) == pytest.approx((8 / 6, 1 - 8 / 32))
    assert (scores.first_right, scores.all_right) == (1, 0)
