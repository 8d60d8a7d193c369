import numpy as np
import pytest

from leakcore.simulation.genetic import Breeding, Screening, evolve

LOWER, UPPER = np.zeros(5), np.full(5, 10.0)
TARGET = np.array([0, 1, 3, 7, 10.0])


def distance(rows):
    return np.linalg.norm(rows - TARGET, axis=1)


def batch_sizes(evaluations, screening=None):
    sizes = []
    evolve(lambda rows: sizes.append(len(rows)) or distance(rows), LOWER, UPPER, evaluations, 0, screening=screening)
    return sizes


def test_finds_a_minimum_that_lies_partly_on_the_bounds():
    assert evolve(distance, LOWER, UPPER, 3000, seed=0).best == pytest.approx(TARGET, abs=0.02)


def test_spends_exactly_its_budget_in_the_papers_generations():
    assert batch_sizes(470) == [400, 28, 28, 14]
    assert batch_sizes(50) == [50]


def test_the_same_seed_gives_the_same_answer():
    first, again, other = (evolve(distance, LOWER, UPPER, 600, seed).cost for seed in (1, 1, 2))
    assert first == again != other


def test_the_answer_is_never_worse_than_the_start():
    assert evolve(distance, LOWER, UPPER, 100, 0, breeding=Breeding(20, 10), start=TARGET).cost == 0


def test_a_candidate_that_cannot_be_evaluated_never_wins():
    found = evolve(lambda rows: np.where(rows[:, 0] < 5, np.nan, distance(rows)), LOWER, UPPER, 800, 0)
    assert found.best[0] >= 5


def test_screening_evaluates_only_its_share():
    assert batch_sizes(420, Screening(distance, evaluated=(0.4, 0.2))) == [400, 10, 10]
    assert batch_sizes(456, Screening(distance, bred=(2, 3))) == [400, 28, 28]


def test_a_flattering_estimate_is_never_reported_as_the_cost():
    screening = Screening(lambda rows: distance(rows) - 100, evaluated=(0.4, 0.2), estimates_stand=True)
    found = evolve(distance, LOWER, UPPER, 600, 0, screening=screening)
    assert found.cost == pytest.approx(distance(found.best[None])[0])
