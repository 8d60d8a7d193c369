from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from leakcore.methods.fit.locator import prepare_fit
from leakcore.methods.interface import Finding
from leakcore.methods.side_by_side import Entrant, run_side_by_side, searched_km
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state


@dataclass(frozen=True)
class Listener:
    """Never names a place, and remembers what it was shown."""

    sensor_names: tuple[str, ...]
    shown: list = field(default_factory=list)

    def locate(self, baseline, changes):
        self.shown.extend(changes)
        return [Finding()] * len(changes)


@pytest.fixture
def baseline(town, town_sensors):
    return Baseline(town, [replace(sensor, accuracy=0.002) for sensor in town_sensors], model_state(town))


def test_a_crew_searches_all_that_is_more_suspect_and_half_of_what_is_equally_so():
    assert searched_km(np.array([9, 5, 5, 1]), leak=1, length_km=np.array([1.0, 2, 4, 8])) == 1 + (2 + 4) / 2


def test_every_method_sees_the_same_leaks_and_the_same_noise(baseline):
    first, second = Listener(("P1", "P4")), Listener(("P4",))
    run_side_by_side(baseline, [Entrant("", one, baseline, 0) for one in (first, second)], (2, 4), count=30)
    assert len(first.shown) == 30
    assert np.array_equal(np.array(first.shown)[:, 1], np.array(second.shown)[:, 0])


def test_a_method_that_names_no_place_costs_half_the_network_and_is_not_advised(baseline):
    entrants = [Entrant("Mute", Listener(("P1",)), baseline, 0), Entrant("Fit", prepare_fit(baseline), baseline, 9)]
    comparison = run_side_by_side(baseline, entrants, (2, 4), count=20)
    fit, mute = comparison.standings
    assert mute.mean_km == pytest.approx(baseline.network.length_km / 2, rel=0.02)
    assert fit.mean_km < mute.mean_km / 10
    assert (comparison.advised, fit.answered.all(), mute.answered.any()) == (fit, True, False)


def test_of_methods_that_do_as_well_the_quickest_to_train_is_advised(baseline):
    entrants = [Entrant(title, Listener(("P1",)), baseline, seconds) for title, seconds in (("Slow", 60), ("Quick", 1))]
    assert run_side_by_side(baseline, entrants, (2, 4), count=20).advised.title == "Quick"
