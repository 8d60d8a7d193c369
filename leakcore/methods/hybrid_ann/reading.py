"""From the nets' excess demands to one or two leaks, checked against the readings that they came from."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from leakcore.arrays import FloatArray, IntArray
from leakcore.methods.interface import misfit_limit

# A second leak with less than this share of the two is the nets' own error: there is one leak.
_LEAST_SECOND_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Verdict:
    junctions: IntArray
    """The larger excess first."""
    flows_lps: FloatArray
    clarity: float
    """How far the last of them stands above the next junction, from 0 to 1."""
    unexplained: float
    """The share of the change that leaks there cannot cause, whatever their size; zero if it is within the noise."""


@dataclass(frozen=True, eq=False)
class Reader:
    signatures: FloatArray
    """Junctions by meters, per L/s of leaks like those trained on."""
    errors: FloatArray
    whitening: FloatArray

    def read(self, change: FloatArray, excess_lps: FloatArray) -> Verdict:
        ranked = np.argsort(-excess_lps, kind="stable")[:3]
        peaks_lps = np.append(excess_lps[ranked], 0).clip(min=1e-12)
        signatures, white = self.signatures[ranked[:2]], change @ self.whitening
        fitted_lps, left = nnls((signatures @ self.whitening).T, white)
        within_noise = nnls((signatures / self.errors).T, change / self.errors)[1] ** 2 <= misfit_limit(len(change))

        two = all(pair[1] > _LEAST_SECOND_SHARE * pair.sum() for pair in (peaks_lps[:2], fitted_lps))
        count = 2 if two else 1
        # A net that is unsure spreads a leak over several junctions, so those named share the whole excess.
        flows_lps = peaks_lps[:count] * max(excess_lps.sum() / peaks_lps[:count].sum(), 1)
        clarity = 1 - peaks_lps[count] / peaks_lps[count - 1]
        return Verdict(ranked[:count], flows_lps, clarity, 0.0 if within_noise else left / np.linalg.norm(white))
