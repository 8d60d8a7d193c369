import numpy as np
import pytest

from leakcore.methods.neural.envelope import fit_envelope
from leakcore.methods.neural.whitening import fit_whitening

ERRORS = np.full(2, 0.001)
# Two sensors that move almost as one.
CHANGES = np.random.default_rng(0).uniform(1, 2, (4000, 2)) @ np.array([[1, 1], [0.02, -0.02]])


def test_whitening_gives_uncorrelated_components_of_unit_variance_once_noise_is_added():
    errors = np.array([0.05, 0.001])
    noisy = np.random.default_rng(1).normal(CHANGES, errors)
    assert np.cov(fit_whitening(CHANGES, errors).apply(noisy).T) == pytest.approx(np.eye(2), abs=0.06)


def test_a_constant_input_stays_finite():
    rows = np.column_stack([CHANGES[:, 0], np.ones(len(CHANGES))])
    assert np.isfinite(fit_whitening(rows).apply(rows + 1)).all()


def test_readings_are_outside_if_their_combination_is_new_though_each_is_in_range():
    envelope = fit_envelope(CHANGES, ERRORS, seed=0)
    rows = np.array([[1.53, 1.47], [0, 0], [1.9, 1.1], [15.3, 14.7]])
    assert envelope.outside(rows).tolist() == [False, False, True, True]
