from dataclasses import replace

import numpy as np
import pytest

from leakcore.methods.fit import shortlist
from leakcore.methods.fit.locator import NO_FIT, ROUGH_FIT, prepare_fit
from leakcore.methods.fit.search import TIE_MISFIT, Search
from leakcore.methods.hybrid_ann.cases import random_pairs
from leakcore.network.sensors import Sensor
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import Scenarios, simulate
from leakcore.simulation.schedule import model_state
from leakcore.simulation.solver import Solver

GAUGES = [Sensor(node, "pressure", node, accuracy=0.0005) for node in ("J4", "J6", "J13", "J17", "J20", "J24", "J26")]


def change_from(baseline, leaks):
    junctions = [baseline.network.node_index[node] for node in leaks]
    return simulate(baseline, Scenarios(np.array([junctions], int), np.array([list(leaks.values())]))).changes


def fit(baseline, changes):
    return prepare_fit(baseline).locate(baseline, changes)


def flows(leaks):
    return {leak.node: leak.flow_lps for leak in leaks}


@pytest.mark.parametrize("leaks", [{}, {"J16": 4.0}, {"J29": 5.0, "J5": 1.0}, {"J12": 4.0, "J25": 3.0, "J8": 2.0}])
@pytest.mark.parametrize("kinds", [("flow",), ("pressure",), ("flow", "pressure")])
def test_it_names_as_many_leaks_as_there_are_largest_first(metered_grid, leaks, kinds):
    baseline = replace(metered_grid, sensors=[one for one in (*metered_grid.sensors, *GAUGES) if one.kind in kinds])
    (finding,) = fit(baseline, change_from(baseline, leaks))
    assert flows(finding.leaks) == pytest.approx(leaks, abs=0.02)
    assert list(flows(finding.leaks)) == list(leaks)
    assert not finding.warning


def test_five_meters_place_both_leaks_in_95_percent_of_surveys(metered_grid):
    pairs = random_pairs(np.random.default_rng(1), np.arange(1, 30), 100, 6.0)
    findings = fit(metered_grid, simulate(metered_grid, pairs).changes.round(4))
    true = [{f"J{junction + 1}" for junction in pair} for pair in pairs.junctions]
    assert np.mean([set(flows(found.leaks)) == nodes for found, nodes in zip(findings, true, strict=True)]) >= 0.95


def test_meter_noise_alone_is_no_leak(metered_grid):
    findings = fit(metered_grid, np.random.default_rng(0).normal(0, metered_grid.errors, (50, 5)))
    assert not any(finding.leaks or finding.warning for finding in findings)


def test_a_meter_on_the_feed_alone_makes_every_junction_an_equal_answer(metered_grid):
    baseline = replace(metered_grid, sensors=[Sensor("Feed", "flow", "P1", accuracy=0.01)])
    (finding,) = fit(baseline, np.array([[3.0]]))
    assert len({leak.node for answer in (finding.leaks, *finding.alternatives) for leak in answer}) == 30
    assert finding.confidence == pytest.approx(1 / 30, rel=0.01)


def test_it_works_from_the_readings_that_there_are(metered_grid):
    change = change_from(metered_grid, {"J16": 4.0})
    change[0, 2] = np.nan
    assert list(flows(fit(metered_grid, change)[0].leaks)) == ["J16"]


@pytest.mark.parametrize("factor", [-2.0, -1.0, 2.6, 1e6])
def test_readings_of_the_wrong_sign_or_unit_get_no_answer(metered_grid, factor):
    (finding,) = fit(metered_grid, factor * metered_grid.readings[None])
    assert (finding.leaks, finding.warning) == ((), NO_FIT)


def test_sensors_worse_than_stated_give_the_closest_answer_with_a_warning(metered_grid):
    baseline = replace(metered_grid, sensors=[*metered_grid.sensors, *GAUGES])
    (finding,) = fit(baseline, np.random.default_rng(0).normal(change_from(baseline, {"J16": 4}), 8 * baseline.errors))
    assert (finding.leaks[0].node, finding.warning, finding.confidence) == ("J16", ROUGH_FIT, None)


def test_leaks_far_larger_than_their_streets_flow_are_found_without_trying_every_pair(town, town_sensors, monkeypatch):
    monkeypatch.setattr(shortlist, "_SETS_PER_PASS", 10 * town.junction_count)
    baseline = Baseline(town, [replace(sensor, accuracy=0.001) for sensor in town_sensors], model_state(town))
    leaks = {"J76": 4.0, "J26": 2.5}
    assert flows(fit(baseline, change_from(baseline, leaks))[0].leaks) == pytest.approx(leaks, abs=0.02)


def test_every_junction_that_full_solves_find_as_good_is_shown(town, town_sensors):
    baseline = Baseline(town, town_sensors, model_state(town))
    (change,) = change_from(baseline, {"J57": 2.0})
    with Solver(town) as solver:
        search = Search(baseline, solver, change)
        misfits = [search.least_misfit(np.array([node]), np.array([2.0])) for node in range(town.junction_count)]
    as_good = {town.node_ids[node] for node in np.flatnonzero(np.array(misfits) < TIE_MISFIT - 0.5)}
    (finding,) = fit(baseline, change[None])
    assert len(as_good) > 8
    assert as_good <= {leaks[0].node for leaks in (finding.leaks, *finding.alternatives)}
