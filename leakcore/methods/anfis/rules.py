"""The two ways to lay out rules before training. Their consequents start at zero."""

import numpy as np
from scipy.spatial.distance import cdist

from leakcore.arrays import FloatArray
from leakcore.methods.anfis.settings import Structure
from leakcore.methods.anfis.sugeno import Sugeno

# Widths as shares of the gap between neighbouring centres, such that neighbours cross at a degree of one half.
_GRID_WIDTHS: dict[Structure, list[float]] = {
    "gaussian": [1 / np.sqrt(8 * np.log(2))],
    "triangular": [1.0, 1.0],
    "trapezoidal": [0.6, 0.6, 0.2],
}
# The outermost centres sit at these quantiles, so that a few stray samples do not stretch the grid.
_GRID_SPAN = (0.02, 0.98)
# Clustering takes the distance between every two samples, so it sees only this many.
_CLUSTERED_SAMPLES = 4000
# A centre lowers the potential a little further out than its radius, which keeps the next one away.
_SQUASH = 1.25
# Chiu stops at 15 % of the first centre's potential. That finds the dense clusters of single leaks and none of the thin
# arcs between them where pairs lie, so here it goes on while any sample keeps half of its own potential.
_LEAST_POTENTIAL = 0.5


def grid_partition(inputs: FloatArray, outputs: int, shape: Structure, memberships: int, most_rules: int) -> Sugeno:
    """Evenly spaced memberships on as many of the first inputs as keep the number of rules within the bound."""
    covered = max((count for count in range(1, inputs.shape[1] + 1) if memberships**count <= most_rules), default=1)
    low, high = np.quantile(inputs[:, :covered], _GRID_SPAN, axis=0)
    centres = np.linspace(low, high, memberships, axis=1)
    gaps = np.broadcast_to((high - low).clip(min=1e-6)[:, None] / (memberships - 1), centres.shape)
    log_widths = np.log(np.multiply.outer(_GRID_WIDTHS[shape], gaps))
    return Sugeno(shape, centres, log_widths, np.zeros((memberships**covered, inputs.shape[1] + 1, outputs)))


def subtractive_clustering(inputs: FloatArray, outputs: int, radius: float, most_rules: int) -> Sugeno:
    """A rule at the densest sample, then at the densest of what that leaves, and so on (Chiu, 1994)."""
    samples = inputs[:_CLUSTERED_SAMPLES]
    closeness = -4 / radius**2 * cdist(samples, samples, "sqeuclidean")
    potential = np.exp(closeness).sum(axis=1)
    chosen: list[int] = []
    while len(chosen) < most_rules and potential.max() > _LEAST_POTENTIAL:
        chosen.append(best := int(potential.argmax()))
        potential -= potential[best] * np.exp(closeness[best] / _SQUASH**2)
    centres = samples[chosen].T
    log_widths = np.full((1, *centres.shape), np.log(radius / np.sqrt(8)))
    return Sugeno("clusters", centres, log_widths, np.zeros((len(chosen), inputs.shape[1] + 1, outputs)))
