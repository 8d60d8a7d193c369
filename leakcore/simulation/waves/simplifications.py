"""Names what the wave solver cannot model as it is, and says what it does in its place."""

from collections.abc import Sequence

import numpy as np

from leakcore.arrays import BoolArray
from leakcore.network.model import LinkKind, Network
from leakcore.simulation.state import State
from leakcore.simulation.waves.grid import Grid
from leakcore.simulation.waves.losses import REGULATING

# Enough to find the place on a map without filling the screen.
_NAMES_SHOWN = 6


def simplifications(network: Network, state: State, grid: Grid) -> tuple[str, ...]:
    links = np.arange(len(network.link_ids))
    kind, working = network.link_kind, grid.in_service
    by_link = {
        "Pipes too short for the time step move as rigid columns": np.isin(links, grid.rigid_pipes),
        "Closed pipes are taken as shut at both ends": ~working & (kind <= LinkKind.PIPE),
        "Regulating valves keep the opening that they had before the test": (
            working & np.isin(kind, REGULATING) & ~np.isnan(state.link_setting)
        ),
        "Pumps with only a power get a one-point curve through their working point": (
            working & (kind == LinkKind.PUMP) & ~np.isin(links, list(network.curves))
        ),
    }
    by_node = {
        "Junctions that no source feeds are left out": ~grid.fed,
        "Emitters follow the square root of pressure during the test, not the model's exponent": (
            (state.emitter_lps > 0) & (network.emitter_exponent != 0.5)
        ),
    }
    return tuple(
        f"{text}: {list_names(ids, which)}."
        for ids, cases in ((network.link_ids, by_link), (network.node_ids, by_node))
        for text, which in cases.items()
        if which.any()
    )


def list_names(ids: Sequence[str], which: BoolArray) -> str:
    names = [ids[index] for index in np.flatnonzero(which).tolist()]
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")
