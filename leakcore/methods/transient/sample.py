"""A stand-in for the 22-node network of Sarkamaryan et al., 2021: the paper's pipes and test in a layout of our own."""

from math import pi, sqrt

from leakcore.network.sensors import Sensor
from leakcore.simulation.headloss import GRAVITY_M_S2

SAMPLE_SENSORS = (
    Sensor("Gauge 5", "pressure", "5", "m"),
    Sensor("Gauge 10", "pressure", "10", "m"),
    Sensor("Hydrant", "outflow", "10", "L/s"),
)
SAMPLE_LEAKS_CM2 = {"4": 1.0, "19": 3.0, "21": 2.0}

_RESERVOIR, _HYDRANT = 11, 10
# Four rows of six, less two corners, have the paper's 22 nodes and 34 pipes; two wide blocks hold its seven long ones.
_ROWS = ((0, 1, 2, 3, 4, 11), (9, 8, 7, 5, 6, 12), (10, 17, 16, 15, 14, 13), (18, 19, 20, 21, 22, 0))
_COLUMNS_M, _ROW_SPACING_M = (0, 1200, 2100, 3300, 4200, 5100), 900
_ENDS = (
    "1-2 1-8 2-7 8-7 3-4 3-5 9-10 4-6 8-17 7-16 10-18 17-19 5-6 12-6 2-3 7-5 16-15 "
    "20-21 11-4 11-12 12-13 13-14 6-14 14-15 5-15 16-17 8-9 17-10 19-18 14-22 22-21 15-21 16-20 20-19"
)
_DIAMETERS_MM = (
    "250 250 200 200 250 250 200 250 200 200 200 200 250 300 300 200 250 200 300 300" + " 250" * 12 + " 200" * 2
)
_DARCY_THOUSANDTHS = (
    "40 40 30 30 25 25 30 30 30 30 30 40 40 30 30 40 30 30 30 25 25 30 30 30 25 30 30 30 30 25 25 30 30 30"
)


def sample_inp() -> str:
    """The model. It uses Manning's formula, the one that can hold the paper's constant Darcy factors."""
    xy = {
        node: (x, -_ROW_SPACING_M * row)
        for row, nodes in enumerate(_ROWS)
        for node, x in zip(nodes, _COLUMNS_M, strict=True)
        if node
    }
    pipes: list[str] = []
    for ends, diameter_mm, thousandths in zip(*map(str.split, (_ENDS, _DIAMETERS_MM, _DARCY_THOUSANDTHS)), strict=True):
        start, end = map(int, ends.split("-"))
        length_m = sum(abs(a - b) for a, b in zip(xy[start], xy[end], strict=True))
        roughness = _manning_n(int(thousandths) / 1000, int(diameter_mm) / 1000)
        pipes.append(f"{len(pipes) + 1} {start} {end} {length_m} {diameter_mm} {roughness:.6f}")
    sections = {
        "TITLE": ["Stand-in for the 22-node network of Sarkamaryan et al., 2021"],
        "JUNCTIONS": [f"{node} 0 {50 if node == _HYDRANT else 0}" for node in sorted(xy) if node != _RESERVOIR],
        "RESERVOIRS": [f"{_RESERVOIR} 30"],
        "PIPES": pipes,
        "OPTIONS": ["Units LPS", "Headloss C-M"],
        "COORDINATES": [f"{node} {x} {y}" for node, (x, y) in sorted(xy.items())],
        "END": [],
    }
    return "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())


def _manning_n(darcy_factor: float, diameter_m: float) -> float:
    return sqrt(8 * darcy_factor * diameter_m**0.333 / (10.2366 * pi**2 * GRAVITY_M_S2))
