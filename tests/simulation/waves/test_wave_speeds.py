import numpy as np
import pytest

from leakcore.errors import InputError
from leakcore.network.inp import parse_network
from leakcore.simulation.waves.speeds import describe_grid, fit_time_step_s, wave_speeds_m_s


@pytest.fixture(scope="module")
def tagged():
    return parse_network(
        "[JUNCTIONS]\nA 0\n[RESERVOIRS]\nR 9\n[PIPES]\nP1 R A 9 9 99\nP2 R A 9 9 99\nP3 R A 9 9 99\n"
        "[TAGS]\nLINK P1 PVC\nLINK P2 PVC\n"
    )


def test_a_pipes_own_speed_wins_over_its_materials(tagged):
    assert wave_speeds_m_s(tagged, 1000, {"PVC": 400, "P2": 350}).tolist() == [400, 350, 1000]


@pytest.mark.parametrize(("named", "wording"), [({"HDPE": 300}, "neither a pipe nor a tag"), ({"PVC": 0}, "between")])
def test_a_speed_that_cannot_be_used_is_refused(tagged, named, wording):
    with pytest.raises(InputError, match=wording):
        wave_speeds_m_s(tagged, 1000, named)


def test_the_step_divides_the_pipes_exactly_where_it_can():
    assert fit_time_step_s(np.array([0.9, 1.2]), 0.1) == pytest.approx(0.1)
    assert fit_time_step_s(np.array([0.9, 1.2]), 0.09) == pytest.approx(0.075)


def test_the_report_says_how_far_speeds_were_adjusted():
    report = describe_grid(np.array([1.0, 0.22, 0.001]), 0.1)
    assert (report.reaches, report.rigid_pipes) == (12, 1)
    assert report.largest_adjustment == pytest.approx(0.1)
    assert report.mean_adjustment == pytest.approx(0.022 / 1.22)
