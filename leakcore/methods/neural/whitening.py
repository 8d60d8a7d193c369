"""Inputs on equal terms. Every leak moves the sensors in much the same way; what tells leaks apart is far smaller."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray

# Directions with less than this share of the largest spread hold only rounding error.
_LEAST_SPREAD_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Whitening:
    mean: FloatArray
    matrix: FloatArray
    """Inputs by components, the one of greatest spread first."""

    def apply(self, rows: FloatArray) -> FloatArray:
        return (rows - self.mean) @ self.matrix


def fit_whitening(
    rows: FloatArray, errors: FloatArray | None = None, *, components: int | None = None, centre: bool = True
) -> Whitening:
    """The map to uncorrelated components of unit variance.

    Given each column's error, it is for these noise-free rows once that noise is added, and the first components are
    those that stand highest above the noise. Without `centre`, zero stays zero and multiples stay multiples.
    """
    mean = rows.mean(axis=0) if centre else np.zeros(rows.shape[1])
    units = np.ones(rows.shape[1]) if errors is None else errors
    scaled = (rows - mean) / units
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(rows))
    spreads = np.sqrt(variances[::-1].clip(min=0) + (errors is not None))
    spreads = spreads.clip(min=_LEAST_SPREAD_SHARE * spreads[0] or 1.0)
    return Whitening(mean, (axes[:, ::-1] / spreads / units[:, None])[:, :components])
