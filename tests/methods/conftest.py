import pytest

from leakcore.methods.hybrid_ann.cases import on_links
from leakcore.network.inp import parse_network
from leakcore.network.poulakis import poulakis_inp
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.schedule import model_state


@pytest.fixture(scope="session")
def metered_grid():
    """The Poulakis grid with five fine meters. None is on the feed, so none sees a leak at J1."""
    grid = parse_network(poulakis_inp())
    pipes = [grid.link_index[pipe] for pipe in ("P2", "P9", "P14", "P34", "P46")]
    return on_links(Baseline(grid, (), model_state(grid)), pipes, 0.001)
