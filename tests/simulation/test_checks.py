from leakcore.network.inp import parse_network
from leakcore.network.sensors import Sensor
from leakcore.simulation.checks import check_network


def changed(town_inp, lines):
    return parse_network(town_inp.replace("[END]", lines))


def test_a_sound_model_gets_no_warning(town, town_sensors):
    assert check_network(town, town_sensors) == ()


def test_a_junction_behind_closed_pipes_is_cut_off_unless_a_control_opens_one(town_inp):
    closed = "[STATUS]\nE87 Closed\nN78 Closed\n"
    assert check_network(changed(town_inp, closed))[0].startswith("Junction J88 is cut off")
    opened_later = check_network(changed(town_inp, f"{closed}[CONTROLS]\nLINK E87 OPEN AT TIME 2\n"))
    assert not any("cut off" in warning for warning in opened_later)


def test_a_junction_above_the_source_has_negative_pressure(town_inp):
    (warning,) = check_network(parse_network(town_inp.replace("J88 22.0", "J88 70")))
    assert warning.startswith("Junction J88 is at negative pressure")


def test_a_logger_at_the_reservoir_sees_nothing(town, town_sensors):
    (warning,) = check_network(town, [*town_sensors, Sensor("Works", "pressure", "SOURCE")])
    assert "can see no leak: Works." in warning


def test_a_sensor_that_the_model_lacks_is_a_warning(town):
    (warning,) = check_network(town, [Sensor("Old", "pressure", "J99")])
    assert "J99" in warning


def test_a_model_that_cannot_be_solved_says_so(town_inp):
    island = town_inp.replace("[JUNCTIONS]", "[JUNCTIONS]\nX 0 1\nY 0 1").replace("[PIPES]", "[PIPES]\nXY X Y 9 99 99")
    cut_off, unsolved = check_network(parse_network(island))
    assert "2 junctions (X, Y) are cut off" in cut_off
    assert "cannot be solved" in unsolved
