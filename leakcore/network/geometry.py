"""Where things are: on the map, and along the pipes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.network.model import Network

# Valves and pumps have no length, and a sparse graph reads zero as "no link".
_SHORTEST_LINK_M = 1e-3
# Enough landmarks to fix a plane drawing of a town; the cost grows with their number.
_LAYOUT_LANDMARKS = 40


def pipe_graph(network: Network) -> sparse.csr_array:
    """Metres between neighbouring nodes. Closed links count, since a crew walks the street either way."""
    return _graph(network.link_nodes, network.length_m, len(network.node_ids))


def node_distances_m(network: Network, nodes: IntArray, limit_m: float = np.inf) -> FloatArray:
    """Along the pipes from each of these nodes (rows) to every node; infinite past the limit."""
    return dijkstra(pipe_graph(network), indices=nodes, limit=limit_m)


def link_distances_m(network: Network, links: IntArray) -> FloatArray:
    """Along the pipes from the centre of each of these links (rows) to the centre of every link."""
    ends, rows = np.unique(network.link_nodes[links], return_inverse=True)
    to_nodes = node_distances_m(network, ends)[rows.reshape(-1, 2)].min(axis=1)
    distances = to_nodes[:, network.link_nodes].min(axis=2) + (network.length_m[links, None] + network.length_m) / 2
    distances[np.arange(len(links)), links] = 0
    return distances


def connected_parts(network: Network, shut: BoolArray) -> IntArray:
    """For each node, the number of the part that it falls in once these links are cut."""
    graph = _graph(network.link_nodes[~shut], network.length_m[~shut], len(network.node_ids))
    return connected_components(graph, directed=False)[1]


def node_pipe_length_m(network: Network) -> FloatArray:
    """The pipe that belongs to each node: half of each pipe that meets there."""
    halves_m = np.repeat(network.length_m / 2, 2)
    return np.bincount(network.link_nodes.ravel(), halves_m, len(network.node_ids)).astype(float)


def link_path(network: Network, link: int) -> FloatArray:
    """The points that draw a link, from its start through its bends to its end."""
    start, end = network.xy[network.link_nodes[link]]
    return np.vstack([start, network.vertices.get(link, np.empty((0, 2))), end])


def needs_drawing(xy: FloatArray) -> bool:
    """Whether most nodes lack coordinates, which are NaN."""
    return bool(np.isnan(xy).any(axis=1).mean() > 0.5)


def complete_layout(xy: FloatArray, link_nodes: IntArray, length_m: FloatArray) -> FloatArray:
    """Coordinates for every node. If only a few lack them, each joins its nearest neighbour."""
    missing = np.isnan(xy).any(axis=1)
    if not missing.any():
        return xy
    graph = _graph(link_nodes, length_m, len(xy))
    if needs_drawing(xy):
        return _drawing(graph)
    placed = np.flatnonzero(~missing)
    nearest = dijkstra(graph, indices=placed, min_only=True, return_predecessors=True)[2]
    return xy[np.where(nearest < 0, placed[0], nearest)]


def _graph(link_nodes: IntArray, length_m: FloatArray, node_count: int) -> sparse.csr_array:
    shortest_first = np.argsort(length_m, kind="stable")
    pairs, first = np.unique(np.sort(link_nodes[shortest_first], axis=1), axis=0, return_index=True)
    weights = length_m[shortest_first][first].clip(min=_SHORTEST_LINK_M)
    half = sparse.csr_array((weights, tuple(pairs.T.astype(np.int32))), shape=(node_count, node_count))
    return half + half.T


def _drawing(graph: sparse.csr_array) -> FloatArray:
    """Pivot multidimensional scaling: a plane in which distances resemble those along the pipes."""
    rows = [dijkstra(graph, indices=0)]
    for _ in range(min(_LAYOUT_LANDMARKS, graph.shape[0])):
        rows.append(dijkstra(graph, indices=int(np.min(rows, axis=0).argmax())))
    distances = np.array(rows).T
    farthest = distances[np.isfinite(distances)].max()
    squares = distances.clip(max=1.2 * farthest) ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    xy = axes[:, :2] * np.sqrt(strengths[:2])
    return xy * farthest / max(np.ptp(xy), 1e-9)
