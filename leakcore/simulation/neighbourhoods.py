"""Smooth patterns of demand over a town, for describing how it wanders."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from leakcore.arrays import FloatArray
from leakcore.network.geometry import pipe_graph
from leakcore.network.model import Network


def neighbourhoods(network: Network, count: int, first: int = 0) -> FloatArray:
    """Junctions by neighbourhoods: overlapping bumps, spread evenly along the pipes, starting at junction `first`.

    Each row has unit length, so independent unit changes of the neighbourhoods give every junction a unit change.
    """
    graph, junctions = pipe_graph(network), network.junction_count
    distances_m = [dijkstra(graph, indices=first)[:junctions]]
    while len(distances_m) < min(count, junctions):
        distances_m.append(dijkstra(graph, indices=int(np.min(distances_m, axis=0).argmax()))[:junctions])
    reach_m = np.array(distances_m).T.clip(max=1e9)
    nearest_m = reach_m.min(axis=1, keepdims=True)
    width_m = max(1.5 * float(np.median(nearest_m)), 1.0)
    weights = np.exp(-(reach_m**2 - nearest_m**2) / (2 * width_m**2))
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
