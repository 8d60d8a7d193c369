import pytest

from leakcore.methods.svm.settings import ZoneSettings
from leakcore.methods.svm.study import study_zones
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state


@pytest.fixture(scope="session")
def town_baseline(town, town_sensors):
    return Baseline(town, town_sensors, model_state(town))


@pytest.fixture(scope="session")
def town_study(town_baseline):
    return study_zones(town_baseline, ZoneSettings(zone_counts=(4,)))
