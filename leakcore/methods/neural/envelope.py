"""The readings that a model was trained on. A net answers anything with the same assurance, so this is asked first."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leakcore.arrays import BoolArray, FloatArray
from leakcore.methods.neural.whitening import Whitening, fit_whitening

OUTSIDE_TRAINING = (
    "These readings are far from any that the model was trained on, so it gives no answer. "
    "Check their units, signs and time of day, or try the fit method."
)
# Enough samples to outline the training set, and as many again to measure the gaps between them.
_LANDMARKS = 3000
# Of fresh training samples, this share lies within the usual gap of a landmark; "far" is some way beyond that.
_USUAL_SHARE, _FAR_GAPS = 0.995, 1.5


@dataclass(frozen=True, eq=False)
class Envelope:
    whitening: Whitening
    landmarks: FloatArray
    reach: float

    def outside(self, changes: FloatArray) -> BoolArray:
        """Which rows lie far from every training sample."""
        return _gaps(self.whitening.apply(changes), self.landmarks) > self.reach


def fit_envelope(changes: FloatArray, errors: FloatArray, seed: int) -> Envelope:
    """From the noise-free changes that were trained on, and each sensor's error. No change at all is always inside."""
    rng = np.random.default_rng(seed)
    whitening = fit_whitening(changes, errors)
    picked = changes[rng.permutation(len(changes))[: 2 * _LANDMARKS]]
    landmarks = whitening.apply(np.vstack([np.zeros(len(errors)), picked[::2]]))
    trials = whitening.apply(rng.normal(picked[1::2], errors))
    reach = _FAR_GAPS * np.quantile(_gaps(trials, landmarks), _USUAL_SHARE)
    return Envelope(whitening, landmarks.astype(np.float32), float(reach))


def _gaps(points: FloatArray, landmarks: FloatArray) -> FloatArray:
    return cdist(points, landmarks).min(axis=1)
