from dataclasses import replace

import numpy as np
import pytest

from leakcore.methods.anfis.learning import back_propagate, fit_consequents, fit_each_rule, hybrid_rule
from leakcore.methods.anfis.rules import grid_partition, subtractive_clustering
from leakcore.methods.anfis.sugeno import Sugeno
from leakcore.methods.neural.descent import rows_of

TRAINING, HELD_OUT = np.random.default_rng(0).uniform(-1, 1, (2, 2000, 2))
GAINS = np.ones((len(TRAINING), 1))


def known_function(inputs):
    """Four rules, written out by hand, whose memberships are not where a fresh grid puts them."""
    x, y = inputs.T
    left, right = np.exp(-(((x + 0.2) / 0.4) ** 2) / 2), np.exp(-(((x - 0.8) / 0.3) ** 2) / 2)
    low, high = np.exp(-(((y + 0.9) / 0.35) ** 2) / 2), np.exp(-(((y - 0.3) / 0.4) ** 2) / 2)
    strengths = np.array([left * low, left * high, right * low, right * high])
    answers = np.array([x + y, 1 - x, 0.5 * y - 1, x - y + 0.3])
    return np.sum(strengths * answers, axis=0, keepdims=True).T / strengths.sum(axis=0)[:, None]


KNOWN_SYSTEM = Sugeno(
    "gaussian",
    centres=np.array([[-0.2, 0.8], [-0.9, 0.3]]),
    log_widths=np.log([[[0.4, 0.3], [0.35, 0.4]]]),
    consequents=np.array([[1, 1, 0], [-1, 0, 1], [0, 0.5, -1], [1, -1, 0.3]])[:, :, None],
)
SAMPLES = TRAINING, GAINS, known_function(TRAINING)


def held_out_error(system):
    return np.sqrt(np.mean((system.predict(HELD_OUT) - known_function(HELD_OUT)) ** 2))


def untrained(structure):
    if structure == "clusters":
        return subtractive_clustering(TRAINING, 1, radius=1.2, most_rules=4)
    return grid_partition(TRAINING, 1, structure, memberships=2, most_rules=4)


def test_the_answer_is_the_mean_of_the_rules_weighted_by_their_memberships():
    assert held_out_error(KNOWN_SYSTEM) < 1e-9


def test_clusters_at_the_corners_of_a_grid_answer_as_the_grid_does():
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    centres = np.take_along_axis(KNOWN_SYSTEM.centres, corners, axis=1)
    log_widths = np.take_along_axis(KNOWN_SYSTEM.log_widths, corners[None], axis=2)
    assert held_out_error(Sugeno("clusters", centres, log_widths, KNOWN_SYSTEM.consequents)) < 1e-9


def test_least_squares_recovers_the_consequents_when_the_memberships_are_right():
    system = replace(KNOWN_SYSTEM, consequents=np.zeros((4, 3, 1)))
    for _ in range(3):  # each pass leaves less of the ridge's pull
        system = fit_consequents(system, *SAMPLES)
    assert system.consequents == pytest.approx(KNOWN_SYSTEM.consequents, abs=0.02)


@pytest.mark.parametrize(("train", "steps"), [(back_propagate, 2000), (hybrid_rule, 4000)])
def test_training_fits_a_known_sugeno_function(train, steps):
    system = train(untrained("gaussian"), rows_of(*SAMPLES), steps, seed=0)
    assert held_out_error(system) < 0.05 * known_function(HELD_OUT).std()


@pytest.mark.parametrize("structure", ["gaussian", "triangular", "trapezoidal", "clusters"])
def test_training_the_memberships_lowers_the_held_out_error(structure):
    fixed = fit_consequents(fit_each_rule(untrained(structure), *SAMPLES), *SAMPLES)
    trained = hybrid_rule(untrained(structure), rows_of(*SAMPLES), 4000, seed=0)
    assert held_out_error(trained) < 0.5 * held_out_error(fixed)


@pytest.mark.parametrize(
    ("shape", "near_the_centre"), [("gaussian", 0.5 ** (0.2**2)), ("triangular", 0.9), ("trapezoidal", 1.0)]
)
def test_neighbouring_memberships_of_a_fresh_grid_cross_at_one_half(shape, near_the_centre):
    system = untrained(shape)
    left, right = system.centres[0]
    degrees = system.degrees(0, left + (right - left) * np.array([0, 0.1, 0.5]))
    assert degrees[:, 0] == pytest.approx([1, near_the_centre, 0.5])
    assert degrees[2, 1] == pytest.approx(0.5)


def test_an_input_beyond_every_triangle_still_gets_an_answer():
    assert untrained("triangular").firing(np.array([[50.0, -50.0]])).sum() == pytest.approx(1)


def test_a_grid_on_many_inputs_covers_only_as_many_as_the_bound_on_rules_allows():
    system = grid_partition(np.random.default_rng(0).normal(size=(100, 10)), 1, "gaussian", 3, most_rules=400)
    assert system.consequents.shape == (3**5, 11, 1)


def test_clustering_puts_its_first_rules_at_the_clouds_of_samples_largest_first():
    clouds = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    samples = np.random.default_rng(0).normal(np.repeat(clouds, [300, 200, 100], axis=0), 0.03)
    assert pytest.approx(clouds, abs=0.03) == subtractive_clustering(samples, 1, 0.4, most_rules=3).centres.T
