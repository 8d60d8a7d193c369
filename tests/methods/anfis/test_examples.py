import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.methods.anfis import AnfisSettings, examples
from leakcore.methods.anfis.examples import as_emitters, make_examples
from leakcore.network.inp import parse_network
from leakcore.network.sensors import Sensor
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import leak_at_each, simulate
from leakcore.simulation.schedule import model_state

PSI_M, GPM_LPS = 0.3048 / 0.4333, 0.0630902
GAUGE_AND_METER = (Sensor("gauge", "pressure", "B"), Sensor("meter", "flow", "FEED"))


def street(emitters="", exponent=0.5):
    """A reservoir feeding A and then B, in feet, inches and gallons a minute."""
    network = parse_network(
        "[JUNCTIONS]\nA 20 50\nB 30 50\n[RESERVOIRS]\nR 200\n[PIPES]\nFEED R A 2000 6 110\nON A B 2000 4 110\n"
        f"[EMITTERS]\n{emitters}\n[OPTIONS]\nUnits GPM\nEmitter Exponent {exponent}\n[END]\n"
    )
    return Baseline(network, GAUGE_AND_METER, model_state(network))


@pytest.mark.parametrize(("exponent", "gpm_at_one_psi"), [(0.5, 8.0), (1.15, 0.5), (2.5, 0.002)])
def test_a_leak_in_a_us_model_matches_an_emitter_written_in_gallons_and_psi(exponent, gpm_at_one_psi):
    plain, written = street(), street(f"B {gpm_at_one_psi}", exponent)
    lps_at_one_metre = gpm_at_one_psi * GPM_LPS / PSI_M**exponent
    outcomes = simulate(plain, leak_at_each(np.array([1]), lps_at_one_metre, exponent))
    assert outcomes.changes[0] == pytest.approx(written.readings - plain.readings, rel=2e-3)
    assert outcomes.flows_lps[0, 0] == pytest.approx(
        gpm_at_one_psi * GPM_LPS * (written.readings[0] / PSI_M) ** exponent, rel=2e-3
    )


def test_the_models_own_emitter_stays_and_keeps_its_exponent_beside_a_leak_at_the_same_node():
    baseline = street("B 3")
    outcomes = simulate(baseline, as_emitters(baseline, leak_at_each(np.array([1]), 3.0), exponent=2.0))
    pressure_m, inflow_lps = baseline.readings + outcomes.changes[0]
    own_lps = 3 * GPM_LPS * (pressure_m / PSI_M) ** 0.5
    leak_lps = 3.0 * (pressure_m / baseline.readings[0]) ** 2
    assert outcomes.flows_lps[0, 0] == pytest.approx(leak_lps, rel=1e-3)
    assert inflow_lps == pytest.approx(100 * GPM_LPS + own_lps + leak_lps, rel=1e-3)


def test_scenarios_have_one_leak_or_several_within_the_sizes_asked(town, town_sensors):
    settings = AnfisSettings(scenarios=300, most_leaks=3, flows_lps=(2, 4))
    targets = make_examples(Baseline(town, town_sensors, model_state(town)), settings, seed=0).targets_lps()
    assert set(np.sum(targets > 0, axis=1)) == {1, 2, 3}
    assert 2 <= targets[targets > 0].min() < targets.max() <= 4


def test_on_a_large_network_each_suspect_stands_for_the_junctions_around_it(town, town_sensors, monkeypatch):
    monkeypatch.setattr(examples, "MOST_SUSPECTS", 16)
    made = make_examples(Baseline(town, town_sensors, model_state(town)), AnfisSettings(scenarios=300), seed=0)
    named = made.suspects.junctions[made.suspects.of_junction]
    assert len(set(named)) == 16
    assert np.linalg.norm(town.xy[named] - town.xy[: town.junction_count], axis=1).mean() < 200
    assert made.targets_lps().sum() == pytest.approx(made.sizes_lps.sum())


@pytest.mark.parametrize("exponent", [0.4, 2.6, np.nan])
def test_an_exponent_that_no_leak_has_is_refused(exponent):
    with pytest.raises(InputError, match=r"pressure exponent .* from 0\.5 to 2\.5"):
        AnfisSettings(exponent=exponent)
