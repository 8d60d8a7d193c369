"""The best places for a given number of leaks: linear signatures propose, and full solves decide."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from leakcore.arrays import BoolArray, FloatArray, IntArray
from leakcore.methods.fit.shortlist import shortlist
from leakcore.network.epanet import EpanetError
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.jacobian import sensitivity
from leakcore.simulation.solver import Solver
from leakcore.simulation.state import Solution

# An answer whose misfit is within this of the best is at least a twentieth as likely: it "fits as well".
TIE_MISFIT = 6.0
# Finalists get full solves a few at a time, since each round sharpens the shortlist for the next.
_FINALISTS_PER_ROUND, _MOVES_PER_ROUND, _ROUNDS = 8, 16, 10
_SOLVES_PER_FINALIST = 8
# A finalist is settled when another solve promises less than this off its misfit, plus this share of it.
_SETTLED_MISFIT, _SETTLED_SHARE = 0.01, 0.02


@dataclass(frozen=True, eq=False)
class Answer:
    junctions: IntArray
    flows_lps: FloatArray
    misfit: float
    """The sum of squared residuals, each in units of its sensor's error."""

    @property
    def key(self) -> bytes:
        return self.junctions.tobytes()


@dataclass(frozen=True, eq=False)
class Ranking:
    answers: list[Answer]
    """Best first; empty if no leaks of positive flow bring the model nearer to the readings."""
    misfit_by_junction: FloatArray


@dataclass(frozen=True, eq=False)
class _Settled:
    answer: Answer
    residuals: FloatArray
    solution: Solution


class Search:
    """One row of readings, less the leak-free ones; NaN where a sensor gave none."""

    def __init__(self, baseline: Baseline, solver: Solver, change: FloatArray) -> None:
        self._baseline, self._solver = baseline, solver
        self._present: BoolArray = np.isfinite(change)
        self._errors = baseline.errors[self._present]
        self.change = change[self._present] / self._errors
        # Starting cold makes a row's answer independent of the rows before it.
        solver.solve(baseline.state)

    def rank(self, leaks: int, starts: IntArray) -> Ranking:
        """The best answers with this many leaks. `starts` are the best sets of junctions with one fewer."""
        signatures = self._scaled(self._baseline.signatures)
        target: FloatArray = self.change
        settled: dict[bytes, _Settled | None] = {}
        best: _Settled | None = None
        for _ in range(_ROUNDS):
            listed = shortlist(signatures, target, leaks, starts)
            proposed = list(map(Answer, listed.junctions, listed.flows_lps, listed.misfits.tolist()))
            finalists = _fresh(proposed, settled)[:_FINALISTS_PER_ROUND]
            if best:
                finalists += self._beside_ties(best.answer.misfit, settled)
            outcomes = {guess.key: self._settle(guess, signatures[guess.junctions]) for guess in finalists}
            settled |= outcomes
            leader = min(filter(None, outcomes.values()), key=lambda found: found.answer.misfit, default=None)
            if leader is None or (best and leader.answer.misfit > best.answer.misfit + TIE_MISFIT):
                break
            if best is None or leader.answer.misfit < best.answer.misfit:
                best = leader
                signatures, target = self._linearised_at(best)

        answers = [found.answer for found in settled.values() if found]
        if best and leader and leader.answer.misfit <= best.answer.misfit + TIE_MISFIT:
            # The ties are too many to solve. The rest may share the lead on their linear misfit, but not take it.
            least = best.answer.misfit
            answers += [replace(guess, misfit=max(guess.misfit, least)) for guess in _fresh(proposed, settled)]
        return Ranking(sorted(answers, key=lambda answer: answer.misfit), listed.misfit_by_junction)

    def least_misfit(self, junctions: IntArray, flows_lps: FloatArray) -> float:
        """Of leaks at just these junctions, whose flows are fitted from these. Infinite if they cannot all leak."""
        settled = self._settle(Answer(junctions, flows_lps, np.inf), self._scaled(self._baseline.signatures[junctions]))
        return settled.answer.misfit if settled else np.inf

    def _beside_ties(self, least_misfit: float, settled: Mapping[bytes, _Settled | None]) -> list[Answer]:
        """Untried moves of the answers that fit as well as the best, those of the best first."""
        ties = [one.answer for one in settled.values() if one and one.answer.misfit <= least_misfit + TIE_MISFIT]
        moves: dict[bytes, Answer] = {}
        for tie in sorted(ties, key=lambda answer: answer.misfit):
            if len(moves) >= _MOVES_PER_ROUND:
                break
            moves |= {move.key: move for move in _fresh(self._moves(tie), settled)}
        return list(moves.values())

    def _moves(self, answer: Answer) -> list[Answer]:
        """The answer with one leak moved along a link: that reroutes its whole flow, which signatures judge poorly."""
        network, moves = self._baseline.network, []
        for leak, junction in enumerate(answer.junctions):
            ends = network.link_nodes[(network.link_nodes == junction).any(axis=1)]
            for neighbour in np.setdiff1d(ends[ends < network.junction_count], answer.junctions):
                junctions = answer.junctions.copy()
                junctions[leak] = neighbour
                order = junctions.argsort()
                moves.append(Answer(junctions[order], answer.flows_lps[order], answer.misfit))
        return moves

    def _settle(self, guess: Answer, signatures: FloatArray) -> _Settled | None:
        """Fit the flows at these junctions by Broyden's method. None if the network cannot leak so."""
        best: _Settled | None = None
        slopes, flows_lps = signatures.T.copy(), guess.flows_lps
        for _ in range(_SOLVES_PER_FINALIST):
            if (trial := self._solve(guess.junctions, flows_lps)) is None:
                flows_lps = (flows_lps + (best.answer.flows_lps if best else 0)) / 2
                continue
            if best and (step := flows_lps - best.answer.flows_lps).any():
                slopes += np.outer(best.residuals - trial.residuals - slopes @ step, step) / (step @ step)
            if best is None or trial.answer.misfit < best.answer.misfit:
                best = trial
            flows_lps, promised = nnls(slopes, best.residuals + slopes @ best.answer.flows_lps)
            if best.answer.misfit - promised**2 < _SETTLED_MISFIT + _SETTLED_SHARE * best.answer.misfit:
                break
        return best if best and best.answer.flows_lps.all() else None

    def _solve(self, junctions: IntArray, flows_lps: FloatArray) -> _Settled | None:
        baseline = self._baseline
        try:
            solution = self._solver.solve(baseline.state.with_leaks(junctions, flows_lps), warm=True)
        except EpanetError:
            self._solver.solve(baseline.state)
            return None
        # A leak cannot draw its own junction below atmospheric pressure.
        ground_m = baseline.network.elevation_m[junctions]
        if np.any((solution.head_m[junctions] < ground_m) & (baseline.solution.head_m[junctions] > ground_m)):
            return None
        residuals = self.change - self._scaled(baseline.instruments.read(solution) - baseline.readings)
        misfit = float(residuals @ residuals)
        return _Settled(Answer(junctions, flows_lps, misfit), residuals, solution) if np.isfinite(misfit) else None

    def _linearised_at(self, found: _Settled) -> tuple[FloatArray, FloatArray]:
        """Signatures with these leaks running, and the change that they must add up to: exact for this answer."""
        baseline, answer = self._baseline, found.answer
        state = baseline.state.with_leaks(answer.junctions, answer.flows_lps)
        signatures = self._scaled(
            sensitivity(baseline.network, baseline.instruments, state, found.solution).to_demand.T
        )
        return signatures, found.residuals + answer.flows_lps @ signatures[answer.junctions]

    def _scaled(self, changes: FloatArray) -> FloatArray:
        return changes[..., self._present] / self._errors


def _fresh(guesses: list[Answer], settled: Container[bytes]) -> list[Answer]:
    return [guess for guess in guesses if guess.key not in settled]
