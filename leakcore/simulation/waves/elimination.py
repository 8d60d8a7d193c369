"""A plan for Gaussian elimination on a graph, made once so that the compiled solver only has to follow it."""

import heapq
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from leakcore.arrays import IntArray


class Elimination(NamedTuple):
    """The off-diagonal entries of a symmetric matrix live in slots, grouped by the node that is eliminated first."""

    order: IntArray
    first_slot: IntArray
    """Per place in the order, and one more."""
    neighbour: IntArray
    """Per slot: its other node."""
    fill: IntArray
    """For each pair of slots of each node, in turn: the slot between their two neighbours."""
    edge_slot: IntArray


def plan_elimination(edges: IntArray) -> Elimination:
    """Fewest neighbours first, which on a pipe network adds almost no entries."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for start, end in edges.tolist():
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue = sorted((len(around), node) for node, around in neighbours.items())
    remaining_at: dict[int, list[int]] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in remaining_at or degree != len(neighbours[node]):
            continue
        remaining_at[node] = sorted(neighbours[node])
        for other in remaining_at[node]:
            neighbours[other] = (neighbours[other] | neighbours[node]) - {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    entries = [(node, other) for node, around in remaining_at.items() for other in around]
    slot = {frozenset(entry): index for index, entry in enumerate(entries)}
    columns = (
        list(remaining_at),
        np.cumsum([0, *map(len, remaining_at.values())]),
        [other for _, other in entries],
        [slot[frozenset(pair)] for around in remaining_at.values() for pair in combinations(around, 2)],
        [slot[frozenset(edge)] for edge in edges.tolist()],
    )
    return Elimination(*(np.array(column, np.uint32) for column in columns))
