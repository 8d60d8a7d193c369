"""A small generated town, districts on it, and a way to run commands: shared by all tests."""

import json
import shutil
from dataclasses import dataclass
from datetime import date
from typing import Any

import pytest

from leakcore.cli import main
from leakcore.district.folder import District, create_district
from leakcore.network.inp import parse_network
from leakcore.network.sensors import Sensor

SIDE = 8
FIRST_NIGHT = date(2024, 3, 1)
TRAINED_NIGHTS = 21
DAILY_DEMAND = "0.5 0.4 0.35 0.35 0.4 0.6 1.1 1.6 1.6 1.4 1.2 1.1 1.1 1.1 1 1 1.1 1.3 1.5 1.4 1.2 1 0.8 0.6"


@pytest.fixture(scope="session")
def town_inp():
    """Junctions J11 to J88 (row, column) 150 m apart on a slope, fed at J11. Pipe E23 runs east of J23, N23 north."""
    places = [(row, column) for row in range(1, SIDE + 1) for column in range(1, SIDE + 1)]
    pipes = ["FEED SOURCE J11 400 200 120"]
    for row, column in places:
        if column < SIDE:
            pipes.append(f"E{row}{column} J{row}{column} J{row}{column + 1} 150 {150 if row == 1 else 80} 110")
        if row < SIDE:
            pipes.append(f"N{row}{column} J{row}{column} J{row + 1}{column} 150 {125 if column == 1 else 80} 110")
    sections = {
        "JUNCTIONS": [f"J{row}{column} {10 + row + column / 2} 0.3 DAY" for row, column in places],
        "RESERVOIRS": ["SOURCE 65"],
        "PIPES": pipes,
        "PATTERNS": [f"DAY {DAILY_DEMAND}"],
        "TIMES": ["Duration 24:00", "Pattern Timestep 1:00"],
        "OPTIONS": ["Units LPS", "Headloss H-W"],
        "COORDINATES": ["SOURCE -250 150", *(f"J{row}{column} {150 * column} {150 * row}" for row, column in places)],
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n\n" for name, lines in sections.items()) + "[END]\n"


@pytest.fixture(scope="session")
def town(town_inp):
    return parse_network(town_inp)


@pytest.fixture(scope="session")
def town_sensors():
    nodes = ("J22", "J27", "J45", "J72", "J68", "J86")
    return tuple(Sensor(f"P{number}", "pressure", node, "m") for number, node in enumerate(nodes, 1))


@pytest.fixture
def district(tmp_path, town, town_sensors):
    """The town with its loggers, and nothing else yet."""
    return create_district(tmp_path / "town", town, town_sensors)


@pytest.fixture(scope="session")
def trained_folder(tmp_path_factory, town, town_sensors):
    from leakcore.district.imports import store_readings
    from leakcore.district.training import train
    from leakcore.simulation.twin import Flaws, simulate_readings

    district = create_district(tmp_path_factory.mktemp("trained") / "town", town, town_sensors)
    flaws = Flaws(model_error=0.05, closed_pipes=0, logger_faults=0)
    store_readings(district, simulate_readings(town, town_sensors, FIRST_NIGHT, TRAINED_NIGHTS, flaws=flaws), "history")
    train(district)
    return district.folder


@pytest.fixture
def trained_district(tmp_path, trained_folder):
    """The town after learning from its first three weeks. Each test gets its own copy."""
    return District(shutil.copytree(trained_folder, tmp_path / "trained"))


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self) -> Any:
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def leakcore(capfd):
    """Runs a command in this process."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capfd.readouterr())

    return run
