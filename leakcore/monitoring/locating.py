"""Which pipe a leak is on, allowing for a model whose every pipe is somewhat wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from leakcore.arrays import FloatArray, IntArray
from leakcore.monitoring.evidence import Information
from leakcore.monitoring.memory import PERIODS, Change
from leakcore.monitoring.patterns import Patterns
from leakcore.network.model import Network
from leakcore.simulation.fitting import PIPE_FRICTION_SPREAD

# How wrong a signature is varies from place to place: a shut valve nearby does more than any roughness.
_DOUBT_SCALES, _DOUBT_SHARES = (0.4, 1.0, 2.5, 7.0), (0.4, 0.4, 0.16, 0.04)
# Errors with no known shape, as a share of the signature; and the share by which a leak's day and night flows differ.
_SHAPELESS_DOUBT, _DAY_NIGHT_DOUBT = 0.01, 0.03
# Linear signatures make the shortlist; this many of its best are solved in full, twice over.
_FINALISTS = 10
_DOUBTS_KEPT = 8
_PROBABILITY_KEPT = 0.999
_MOST_PIPES_KEPT = 4000


@dataclass(frozen=True, eq=False)
class Place:
    log_odds: float
    """Of a leak anywhere, against no change."""
    pipes: IntArray
    probabilities: FloatArray
    flow_lps: float
    signature: FloatArray
    """Per L/s on the likeliest pipe."""
    doubt: FloatArray
    """As `Change.doubt`."""


def usual_leak_lps(patterns: Patterns) -> float:
    """The spread of leak sizes that are expected before any reading."""
    return max(4.0, 0.02 * float(patterns.demand_lps.max()))


def pipe_log_prior(network: Network) -> FloatArray:
    """Every metre of pipe is as likely to leak as any other."""
    length_m = network.length_m[network.pipes]
    return np.log(length_m / length_m.sum())


def leak_log_odds(
    network: Network, patterns: Patterns, information: Information, sign: int = 1
) -> tuple[float, int, float]:
    """By linear signatures taken as exact: the log odds of a leak anywhere, the likeliest pipe, and its flow."""
    log_odds, flows_lps = information.each(patterns.pipes[:, network.pipes], usual_leak_lps(patterns), sign)
    log_odds += pipe_log_prior(network)
    best = log_odds.argmax()
    return float(logsumexp(log_odds)), int(network.pipes[best]), float(flows_lps[best])


def locate(network: Network, patterns: Patterns, information: Information, leak: Change | None = None) -> Place:
    """`leak` is the change that the model already holds for it, if any."""
    pipes, prior, spread_lps = network.pipes, pipe_log_prior(network), usual_leak_lps(patterns)
    linear = patterns.pipes[:, pipes]
    pipe, flow_lps = (leak.element, leak.size) if leak else leak_log_odds(network, patterns, information)[1:]
    flow_lps = max(flow_lps, 0.05)
    doubt = _signature_doubt(network, patterns, pipe, flow_lps, leak)
    doubting = [information.allowing(scale * flow_lps * doubt) for scale in _DOUBT_SCALES]
    solved = {int(np.searchsorted(pipes, pipe)): patterns.solved([pipe], flow_lps, leak)[:, 0]}
    for last in (False, False, True):
        signatures = _corrected(linear, solved, doubting[1].weight)
        log_odds, flows_lps = np.array([each.each(signatures, spread_lps, 1) for each in doubting]).transpose(1, 0, 2)
        log_odds += np.log(_DOUBT_SHARES)[:, None] + prior
        order = np.argsort(-logsumexp(log_odds, axis=0))
        if not last and (
            fresh := [index for index in order[: 2 * _FINALISTS].tolist() if index not in solved][:_FINALISTS]
        ):
            solved.update(zip(fresh, patterns.solved(pipes[fresh], flow_lps, leak).T, strict=True))
    total = float(logsumexp(log_odds))
    joint = np.exp(log_odds - total)
    probabilities, best = joint.sum(axis=0), order[0]
    kept = order[: min(np.searchsorted(probabilities[order].cumsum(), _PROBABILITY_KEPT) + 5, _MOST_PIPES_KEPT)]
    scale = int(joint[:, best].argmax())
    flow_lps, signature = max(float(flows_lps[scale, best]), 1e-3), signatures[:, best]
    elsewhere = (signatures[:, kept] * flows_lps[scale, kept] / flow_lps - signature[:, None]) * np.sqrt(
        probabilities[kept]
    )
    ways = np.hstack([_DOUBT_SCALES[scale] * doubt, elsewhere])
    misfit = information.after(flow_lps * signature).estimate(flow_lps * ways) / flow_lps
    doubt = _main_ways(np.column_stack([ways, misfit]), signature, information.weight)
    return Place(total, pipes[kept], probabilities[kept], flow_lps, signature, doubt.T)


def search_area(network: Network, pipes: IntArray, probabilities: FloatArray, share: float = 0.9) -> IntArray:
    """The least length of pipe that holds this share of the probability: the pipes with the most per metre."""
    order = np.argsort(-probabilities / network.length_m[pipes], kind="stable")
    return pipes[order[: np.searchsorted(probabilities[order].cumsum(), share) + 1]]


def _signature_doubt(
    network: Network, patterns: Patterns, pipe: int, flow_lps: float, leak: Change | None
) -> FloatArray:
    signature = patterns.pipes[:, pipe]
    night, daytime = patterns.by_period(signature[:, None]).T
    start, end = np.minimum(network.link_nodes[pipe], network.junction_count - 1)
    typical = np.repeat([np.sqrt(np.mean(part**2)) for part in np.split(signature, PERIODS)], patterns.sensor_count)
    ways = np.column_stack(
        [
            PIPE_FRICTION_SPREAD * patterns.friction_doubt(pipe, flow_lps, leak),
            _SHAPELESS_DOUBT
            * np.diag(
                np.hypot(
                    signature,
                    np.minimum(typical, np.median(np.abs(signature[signature != 0])) if signature.any() else 0),
                )
            ),
            _DAY_NIGHT_DOUBT * (night - daytime),
            (patterns.junctions[:, start] - patterns.junctions[:, end]) / np.sqrt(12),
        ]
    )
    sizes, directions = np.linalg.eigh(ways @ ways.T)
    return directions * np.sqrt(sizes.clip(min=0))


def _corrected(linear: FloatArray, solved: dict[int, FloatArray], weight: FloatArray) -> FloatArray:
    """Each linear signature, with the correction that a full solve gave to the one most like it."""
    known = list(solved)
    corrections = np.array(list(solved.values())).T - linear[:, known]
    weighted = weight @ linear[:, known]
    nearest = (np.sum(linear[:, known] * weighted, axis=0)[:, None] - 2 * weighted.T @ linear).argmin(axis=0)
    nearest[known] = np.arange(len(known))
    return linear + corrections[:, nearest]


def _main_ways(ways: FloatArray, signature: FloatArray, weight: FloatArray) -> FloatArray:
    """The few mixtures of these columns that the readings would notice most, leaving aside a mere change of size."""
    ways = ways - np.outer(signature, signature @ weight @ ways) / (signature @ weight @ signature + 1e-12)
    sizes, directions = np.linalg.eigh(ways @ ways.T)
    ways = directions * np.sqrt(sizes.clip(min=0))
    return ways @ np.linalg.eigh(ways.T @ weight @ ways)[1][:, -_DOUBTS_KEPT:]
