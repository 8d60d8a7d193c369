from dataclasses import replace

import numpy as np

from leakcore.network.inp import parse_network
from leakcore.simulation.schedule import model_state
from leakcore.simulation.solver import Solver

FILLING_TANK = """[JUNCTIONS]
J 0 1
[RESERVOIRS]
R 60
[TANKS]
T 30.1 2 0.3 6.7 10 0
[PIPES]
FEED R J 500 150 110
INLET J T 100 150 110
[OPTIONS]
Units LPS
[END]
"""


def test_a_full_tank_takes_no_more_water():
    network = parse_network(FILLING_TANK)
    state, inflows_lps = model_state(network), []
    with Solver(network) as solver:
        for level_m in (6.6, 6.7, 7.0, 6.6):
            solution = solver.solve(replace(state, source_head_m=np.array([60, 30.1 + level_m])))
            inflows_lps.append(solution.flow_lps[network.link_index["INLET"]])
    assert inflows_lps[1:3] == [0, 0]
    assert min(inflows_lps[0], inflows_lps[3]) > 10
