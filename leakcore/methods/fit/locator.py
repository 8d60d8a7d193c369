"""How many leaks the readings call for, and whether the answer is to be believed."""

from dataclasses import dataclass

import numpy as np

from leakcore.arrays import FloatArray
from leakcore.methods.fit.search import TIE_MISFIT, Answer, Ranking, Search
from leakcore.methods.interface import Finding, Leak, misfit_limit, near_misfit_limit
from leakcore.network.model import Network
from leakcore.progress import Progress, silent
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.solver import Solver

MOST_LEAKS = 3
# Trying every junction takes 2 ln(junctions) off a misfit by luck alone. A further leak must gain this much more.
_GAIN_BEYOND_LUCK = 8.0
# When nothing explains the readings, the closest answer is still given, with a warning, if it comes near them, or if it
# leaves no more than this share of the change.
_LEFT_SHARE = 0.03

ROUGH_FIT = (
    f"No set of up to {MOST_LEAKS} leaks explains these readings within the sensors' accuracy; this is the closest. "
    "The model may need calibrating, or the sensors may be less accurate than stated."
)
NO_FIT = (
    f"No set of up to {MOST_LEAKS} leaks comes near these readings, so there is no answer. "
    "Check their units, signs and time of day, and that the model is calibrated."
)


@dataclass(frozen=True)
class Fit:
    sensor_names: tuple[str, ...]

    def locate(self, baseline: Baseline, changes: FloatArray) -> list[Finding]:
        with Solver(baseline.network) as solver:
            return [_explain(Search(baseline, solver, change), baseline.network) for change in changes]


def prepare_fit(baseline: Baseline, seed: int = 0, progress: Progress = silent) -> Fit:
    return Fit(tuple(sensor.name for sensor in baseline.sensors))


def _explain(search: Search, network: Network) -> Finding:
    sensors = len(search.change)
    if not sensors:
        return Finding(warning="There are no readings to fit.")
    price = 2 * np.log(network.junction_count) + _GAIN_BEYOND_LUCK
    unexplained = float(search.change @ search.change)
    no_leak = Answer(np.empty(0, int), np.empty(0), unexplained)
    singles = search.rank(1, no_leak.junctions[None])
    rankings = [Ranking([no_leak], singles.misfit_by_junction)]

    for leaks in range(MOST_LEAKS + 1):
        ranking = rankings[leaks]
        misfit = ranking.answers[0].misfit
        explains = misfit <= misfit_limit(sensors - leaks)
        if leaks < min(MOST_LEAKS, sensors) and (misfit > price or not explains):
            starts = np.array([answer.junctions for answer in ranking.answers])
            further = search.rank(leaks + 1, starts) if leaks else singles
            # With many sensors, a small leak can hide in their summed errors and yet stand out along its signature.
            if further.answers and (not explains or further.answers[0].misfit < misfit - price):
                rankings.append(further)
                continue
        if explains:
            return _finding(network, ranking)
        break

    # The errors are evidently larger than stated, so judge each count of leaks by the error that it implies.
    closest = min(rankings, key=lambda one: sensors * np.log(one.answers[0].misfit) + price * rankings.index(one))
    bar = max(near_misfit_limit(sensors), _LEFT_SHARE**2 * unexplained)
    near = [one for one in rankings[rankings.index(closest) :] if one.answers[0].misfit <= bar]
    return _finding(network, near[0], ROUGH_FIT) if near else Finding(suspicion=_suspicion(closest), warning=NO_FIT)


def _finding(network: Network, ranking: Ranking, warning: str = "") -> Finding:
    best = ranking.answers[0]
    excess = np.array([answer.misfit - best.misfit for answer in ranking.answers])
    if warning:
        excess /= max(best.misfit / misfit_limit(1), 1)
    ties = [_leaks(network, ranking.answers[index]) for index in np.flatnonzero(excess <= TIE_MISFIT)]
    confidence = float(1 / np.exp(-excess / 2).sum()) if ties[0] and not warning else None
    return Finding(ties[0], tuple(ties[1:]), confidence=confidence, suspicion=_suspicion(ranking), warning=warning)


def _leaks(network: Network, answer: Answer) -> tuple[Leak, ...]:
    order = np.argsort(-answer.flows_lps, kind="stable")
    return tuple(Leak(network.node_ids[answer.junctions[leak]], float(answer.flows_lps[leak])) for leak in order)


def _suspicion(ranking: Ranking) -> FloatArray:
    """One at the leaks, and falling towards zero as the best answer that holds a junction fits worse."""
    best = ranking.answers[0]
    excess = ranking.misfit_by_junction - min(ranking.misfit_by_junction.min(), best.misfit)
    suspicion = 1 / (2 + excess)
    suspicion[best.junctions] = 1
    return suspicion
