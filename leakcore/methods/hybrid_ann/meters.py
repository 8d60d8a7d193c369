"""Which pipes to meter, and how good the meters must be, judged in a moment from linear signatures.

For each test case, every pair of junctions is weighed by how well it explains the readings, with its two flows
unknown. No method can do much better than naming the likeliest pair, so this tells beforehand what meters can give.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from leakcore.arrays import FloatArray, IntArray
from leakcore.errors import InputError
from leakcore.methods.hybrid_ann import cases
from leakcore.progress import Progress, silent
from leakcore.simulation.baseline import Baseline
from leakcore.simulation.scenarios import Scenarios, superpose

# Work grows with the square of the junctions, so a larger network is judged on a sample of them, and of its pipes.
MOST_JUNCTIONS_JUDGED, _MOST_CANDIDATES = 40, 120
_CHOOSING_CASES, _JUDGING_CASES = 200, 1000
_EXCHANGE_PASSES = 2
# Signatures bend by about this share of the leakage, so no choice should count on meters that are finer still.
_FINEST_ERROR_SHARE = 1e-3
_RANDOM_CHOICES = 20
# Smaller weights add nothing to a sum, and underflow is slow.
_NEGLIGIBLE_LOG = -40.0


@dataclass(frozen=True, eq=False)
class MeterGain:
    chosen: cases.Success
    random: tuple[cases.Success, ...]
    """For as many meters, of the same errors, on pipes drawn at random."""


def choose_meters(
    baseline: Baseline, count: int, accuracy_lps: float | None, seed: int = 0, progress: Progress = silent
) -> IntArray:
    """The pipes whose meters say most about where two leaks are: added one by one, then exchanged while that helps."""
    rng, total_lps = np.random.default_rng(seed), cases.usual_total_lps(baseline)
    pipes = _open_pipes(baseline)
    if not 1 <= count <= len(pipes):
        raise InputError(f"Choose between 1 and {len(pipes)} meters: the network has that many open pipes.")
    junctions = _judged_junctions(baseline, rng)
    signatures, errors = _pipe_signatures(baseline, pipes, junctions, accuracy_lps)
    signatures = signatures / np.hypot(errors, _FINEST_ERROR_SHARE * total_lps)
    candidates = _varied_columns(signatures, max(_MOST_CANDIDATES, count))
    signatures = signatures[:, candidates]
    pairs = cases.random_pairs(rng, np.arange(len(junctions)), _CHOOSING_CASES, total_lps)
    measured = rng.normal(superpose(signatures, pairs))
    true = np.nonzero(np.all(_pairs_of(signatures) == np.sort(pairs.junctions, axis=1)[:, None], axis=2))

    def information(meters: list[int]) -> float:
        """The mean log probability given to the true pair."""
        weights = _weigh_pairs(signatures[:, meters], measured[:, meters], total_lps)
        weights = (weights - weights.max(axis=1, keepdims=True)).astype(np.float32)
        return float(np.mean(weights[true] - np.log(np.exp(weights.clip(min=_NEGLIGIBLE_LOG)).sum(axis=1))))

    chosen: list[int] = []
    turns = count * (1 + _EXCHANGE_PASSES)
    for turn in range(turns):
        progress(turn / turns, "Choosing meters")
        kept = chosen[1:] if len(chosen) == count else chosen
        others = (meter for meter in range(len(candidates)) if meter not in kept)
        chosen = max(([*kept, meter] for meter in others), key=information)
    return np.sort(pipes[candidates[chosen]])


def best_possible(baseline: Baseline, errors_lps: Sequence[FloatArray | float], seed: int = 0) -> list[cases.Success]:
    """What these meters allow at each of these errors, for two leaks of the usual total at any junctions."""
    rng = np.random.default_rng(seed)
    signatures, total_lps = baseline.signatures[_judged_junctions(baseline, rng)], cases.usual_total_lps(baseline)
    pairs = cases.random_pairs(rng, np.arange(len(signatures)), _JUDGING_CASES, total_lps)
    noise = rng.normal(size=(len(pairs), signatures.shape[1]))
    return [_judge(signatures / errors, pairs, noise) for errors in errors_lps]


def gain_over_random(baseline: Baseline, seed: int = 0) -> MeterGain:
    """These meters against others of the same stated accuracy, on the same cases."""
    rng, pipes = np.random.default_rng(seed), _open_pipes(baseline)
    stated = [sensor.accuracy for sensor in baseline.sensors]
    accuracy_lps = None if None in stated else float(np.median(baseline.errors))
    draws = (rng.choice(pipes, min(len(stated), len(pipes)), replace=False) for _ in range(_RANDOM_CHOICES))
    metered = (baseline, *(cases.on_links(baseline, links, accuracy_lps) for links in draws))
    chosen, *random = (best_possible(one, [one.errors], seed)[0] for one in metered)
    return MeterGain(chosen, tuple(random))


def _judge(signatures: FloatArray, pairs: Scenarios, noise: FloatArray) -> cases.Success:
    weights = _weigh_pairs(signatures, superpose(signatures, pairs) + noise, float(pairs.sizes[0].sum()))
    return cases.success(_pairs_of(signatures)[weights.argmax(axis=1)], pairs)


def _weigh_pairs(signatures: FloatArray, measured: FloatArray, total_lps: float) -> FloatArray:
    """Cases by pairs: the log likelihood, up to a constant. Each flow is half the total, give or take.

    Signatures and readings are in units of each meter's error.
    """
    mean_lps, precision = total_lps / 2, (4 / total_lps) ** 2
    first, second = _pairs_of(signatures).T
    gram = signatures @ signatures.T + precision * np.eye(len(signatures))
    pulls = measured @ signatures.T + precision * mean_lps
    own, shared = np.diag(gram)[first], gram[first, second]
    left = np.maximum(np.diag(gram)[second] - shared**2 / own, precision)
    explained = pulls[:, first] ** 2 / own + (pulls[:, second] - pulls[:, first] * (shared / own)) ** 2 / left
    return (explained - np.log(own * left)) / 2


def _pairs_of(signatures: FloatArray) -> IntArray:
    return np.column_stack(np.triu_indices(len(signatures), 1))


def _judged_junctions(baseline: Baseline, rng: np.random.Generator) -> IntArray:
    if baseline.network.junction_count < 2:
        raise InputError("Two leaks need a network with at least two junctions.")
    return rng.permutation(baseline.network.junction_count)[:MOST_JUNCTIONS_JUDGED]


def _open_pipes(baseline: Baseline) -> IntArray:
    pipes = baseline.network.pipes
    return pipes[baseline.state.link_open[pipes]]


def _pipe_signatures(
    baseline: Baseline, pipes: IntArray, junctions: IntArray, accuracy_lps: float | None
) -> tuple[FloatArray, FloatArray]:
    """These junctions by these pipes, and each pipe's meter error. In parts, as all by all would not fit in memory."""
    parts = (cases.on_links(baseline, part, accuracy_lps) for part in np.array_split(pipes, -(-len(pipes) // 500)))
    signatures, errors = zip(*((part.signatures[junctions], part.errors) for part in parts), strict=True)
    return np.hstack(signatures), np.concatenate(errors)


def _varied_columns(signatures: FloatArray, count: int) -> IntArray:
    """Columns that differ most from each other, a pivoted QR's worth at a time."""
    left, kept = np.arange(signatures.shape[1]), np.empty(0, int)
    while len(kept) < count and len(left):
        pivots = qr(signatures[:, left], mode="r", pivoting=True)[1][: len(signatures)]
        kept, left = np.append(kept, left[pivots]), np.delete(left, pivots)
    return kept
