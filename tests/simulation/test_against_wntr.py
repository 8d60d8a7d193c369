from datetime import time

import numpy as np
import pytest

from leakcore.network.inp import read_network
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state

# These lie between a stopped pump and a shut valve, where no head is defined.
SHUT_IN = {"I-RV-4", "O-Pump-11"}
# WNTR runs EPANET 2.2 and we run 2.3, whose tank levels part by a few centimetres once a tank has been full.
TOLERANCE_M = {"Net6": 0.04}


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net6", "ky4", "ky10"])
def test_pressures_agree_with_wntr_on_its_own_networks(name, tmp_path):
    wntr = pytest.importorskip("wntr")
    path = wntr.library.model_library.get_filepath(name)
    model = wntr.network.WaterNetworkModel(path)
    times = model.options.time
    times.duration = min(times.duration, 6 * 3600)
    # We average a pattern of several days over the week, so both sides are given the first day alone.
    for _, pattern in model.patterns():
        pattern.multipliers = pattern.multipliers[: int(86_400 // times.pattern_timestep)]
    times.report_start, times.report_timestep, times.statistic = 0, 3600, "NONE"
    model.options.hydraulic.accuracy = 1e-5
    expected = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["pressure"]

    network = read_network((tmp_path / "run.inp").read_bytes())
    junctions = [node for node in network.node_ids[: network.junction_count] if node not in SHUT_IN]
    columns = [network.node_index[node] for node in junctions]
    for elapsed_s in expected.index[::3]:
        clock = time(int(times.start_clocktime + elapsed_s) // 3600 % 24)
        pressure_m = Baseline(network, (), model_state(network, clock)).solution.head_m - network.elevation_m
        np.testing.assert_allclose(
            pressure_m[columns], expected.loc[elapsed_s, junctions], atol=TOLERANCE_M.get(name, 0.02)
        )
