"""Junctions that the sensors see alike, grouped into zones."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray, IntArray
from leakcore.network.model import Network
from leakcore.simulation.visibility import leak_weights_m

_RESTARTS = 10
# Rows closer than this, in metres or as unit patterns, differ only by the solver's error.
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Zoning:
    junction_zone: IntArray
    """From 0, running west to east; people see them counted from 1."""
    length_km: FloatArray
    """Of pipe in each zone."""

    @property
    def count(self) -> int:
        return len(self.length_km)


def cluster_junctions(
    network: Network, rows: FloatArray, count: int, seed: int, weights: FloatArray | None = None
) -> Zoning:
    """K-means on one row per junction. There are fewer zones than asked for if there are fewer different rows."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    rows = rows.round(_DECIMALS) + 0.0  # adding zero merges -0.0 with 0.0
    kmeans = KMeans(min(count, len(np.unique(rows, axis=0))), n_init=_RESTARTS, random_state=seed)
    # Its threads would sum in an order of their own, and spin while they wait for each other on a busy machine.
    with threadpool_limits(1):
        labels = np.unique(kmeans.fit_predict(rows, sample_weight=weights), return_inverse=True)[1]
    junctions = slice(network.junction_count)
    easting = np.bincount(labels, network.xy[junctions, 0]) / np.bincount(labels)
    zone = np.argsort(np.argsort(easting, kind="stable"))[labels]
    return Zoning(zone, np.bincount(zone, leak_weights_m(network)) / 1000)
