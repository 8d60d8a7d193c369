"""A real-coded genetic algorithm over a box, for any cost function, with or without a surrogate to screen children."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.progress import Progress, silent

Costs: TypeAlias = Callable[[FloatArray], FloatArray]
"""The cost of each row of candidates. A whole generation comes at once, so that it can be run in parallel."""

# Children are centred on this best share of the population, and carried on past it by up to this many times its lead
# over the rest. They scatter a little more widely than their parents, or selection would shrink the population to a
# point. These gave the plain algorithm its lowest cost on a transient test, far below blend crossover's.
_ELITE_SHARE, _OVERSHOOT, _SCATTER = 0.25, 6.0, 1.15
# Mutation steps are spread evenly in the logarithm between these shares of a gene's range, so that the same operator
# explores early and refines late.
_MUTATION_STEPS = (0.003, 0.3)


@dataclass(frozen=True)
class Breeding:
    """The defaults are those of Sarkamaryan et al., 2021."""

    first_population: int = 400
    population: int = 40
    crossover_share: float = 0.5
    mutation_share: float = 0.2
    gene_mutation_rate: float = 0.04


@dataclass(frozen=True)
class Screening:
    """How a cheap estimate chooses which offspring get a true cost. Pairs are (crossover children, mutants)."""

    estimate: Costs
    bred: tuple[float, float] = (1, 1)
    """As multiples of the usual numbers."""
    evaluated: tuple[float, float] = (1, 1)
    """As multiples of the usual numbers."""
    estimates_stand: bool = False
    """Whether the others compete on their estimated cost, or are dropped."""


@dataclass(frozen=True, eq=False)
class Evolution:
    best: FloatArray
    cost: float
    """Always a true cost, never an estimate."""
    evaluations: int


def evolve(
    costs: Costs,
    lower: FloatArray,
    upper: FloatArray,
    evaluations: int,
    seed: int,
    *,
    breeding: Breeding | None = None,
    screening: Screening | None = None,
    start: FloatArray | None = None,
    progress: Progress = silent,
) -> Evolution:
    """The cheapest candidate found in exactly this many true evaluations. `start` joins the first population."""
    breeding, random = breeding or Breeding(), np.random.default_rng(seed)
    members = random.uniform(lower, upper, (min(breeding.first_population, evaluations), len(lower)))
    if start is not None:
        members[0] = start
    member_costs = np.nan_to_num(costs(members), nan=np.inf)
    found = Evolution(members[member_costs.argmin()], float(member_costs.min()), len(members))
    estimated = np.zeros(len(members), bool)
    while found.evaluations < evaluations:
        progress(found.evaluations / evaluations, f"Breeding: {found.evaluations:,} of {evaluations:,} simulations")
        if screening and estimated.any():
            # Otherwise one flattering estimate would hold its place for good.
            member_costs[estimated] = screening.estimate(members[estimated])
        fittest = np.argsort(member_costs, kind="stable")[: breeding.population]
        members, member_costs, estimated = members[fittest], member_costs[fittest], estimated[fittest]
        chosen, others, estimates = _offspring(members, lower, upper, breeding, screening, random)
        chosen = chosen[: evaluations - found.evaluations]
        true_costs = np.nan_to_num(costs(chosen), nan=np.inf)
        spent = found.evaluations + len(chosen)
        if true_costs.min() < found.cost:
            found = Evolution(chosen[true_costs.argmin()], float(true_costs.min()), spent)
        else:
            found = Evolution(found.best, found.cost, spent)
        members = np.concatenate([members, chosen, others])
        member_costs = np.concatenate([member_costs, true_costs, estimates])
        estimated = np.concatenate([estimated, np.zeros(len(chosen), bool), np.ones(len(others), bool)])
    return found


def _offspring(
    members: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    breeding: Breeding,
    screening: Screening | None,
    random: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The offspring to evaluate, then those that compete on an estimate, and their estimates."""
    usual = breeding.population * np.array([breeding.crossover_share, breeding.mutation_share])
    children, mutants = np.ceil(usual * (screening.bred if screening else 1)).astype(int)
    brood = np.concatenate(
        [
            _cross(members, children, random),
            _mutate(members, mutants, upper - lower, breeding.gene_mutation_rate, random),
        ]
    ).clip(lower, upper)
    if screening is None:
        return brood, brood[:0], np.empty(0)
    estimates = screening.estimate(brood)
    best_children, best_mutants = np.ceil(usual * screening.evaluated).astype(int)
    chosen = np.zeros(len(brood), bool)
    chosen[np.argsort(estimates[:children])[:best_children]] = True
    chosen[children + np.argsort(estimates[children:])[:best_mutants]] = True
    standing = ~chosen & screening.estimates_stand
    return brood[chosen], brood[standing], estimates[standing]


def _cross(ranked: FloatArray, count: int, random: np.random.Generator) -> FloatArray:
    """Multi-parent crossover of members sorted best first. Children take the population's shape, so follow valleys."""
    centre = ranked.mean(axis=0)
    elite = ranked[: int(np.ceil(_ELITE_SHARE * len(ranked)))].mean(axis=0)
    shares = random.normal(0, _SCATTER / np.sqrt(len(ranked)), (count, len(ranked)))
    return elite + random.uniform(0, _OVERSHOOT, (count, 1)) * (elite - centre) + shares @ (ranked - centre)


def _mutate(ranked: FloatArray, count: int, span: FloatArray, rate: float, random: np.random.Generator) -> FloatArray:
    """A Gaussian step in each gene with probability `rate`, and in at least one, of the better of two members."""
    parents = ranked[random.integers(len(ranked), size=(2, count)).min(axis=0)]
    draws = random.random(parents.shape)
    mutated = (draws < rate) | (draws == draws.min(axis=1, keepdims=True))
    least, most = np.log(_MUTATION_STEPS)
    step = np.exp(random.uniform(least, most, (count, 1)))
    return parents + mutated * step * span * random.standard_normal(parents.shape)
