"""Whether a sudden change is a known leak stopping."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from leakcore.arrays import FloatArray
from leakcore.monitoring.courses import is_running, is_sudden, share_at
from leakcore.monitoring.evidence import Information
from leakcore.monitoring.locating import pipe_log_prior
from leakcore.monitoring.memory import Change, Course
from leakcore.monitoring.window import Window

_REPAIR_LOG_PRIOR = -4.0
# A leak may have been misplaced altogether, which its repair then shows; and its size misjudged by this much.
_MISPLACED, _SIZE_SPREAD = 0.1, 0.4


@dataclass(frozen=True, eq=False)
class Repair:
    log_odds: float
    leaks: list[Change]
    ways: FloatArray
    """Channels by the ways in which its effect may differ from the model's."""


def likeliest_repair(window: Window, information: Information, course: Course, thorough: bool = True) -> Repair:
    """Among each running leak alone, and the parts of one event together."""
    running = [leak for leak in window.ledger.leaks if is_running(leak.course, window.ledger.now)]
    running = [leak for leak in running if is_sudden(course) and leak.course.start < course.start - 0.2]
    events = [[leak for leak in running if leak.key == key] for key in sorted({leak.key for leak in running} - {""})]
    groups = [[leak] for leak in running] + [parts for parts in events if len(parts) > 1]
    repairs = [_as_modelled(window, information, course, leaks) for leaks in groups]
    if thorough:
        repairs += [_elsewhere(window, information, course, leak) for leak in running]
    return max(repairs, key=lambda repair: repair.log_odds, default=Repair(-np.inf, [], np.empty(0)))


def errors_of(window: Window, leaks: list[Change], when: float) -> tuple[FloatArray, FloatArray]:
    """What these leaks did to the channels just then, and the ways in which that may be wrong."""
    flows_lps = [leak.size * share_at(leak.course, when) for leak in leaks]
    effect = np.array([window.signature(leak) for leak in leaks]).T @ flows_lps
    doubts = [1.5 * flow_lps * leak.doubt.T for leak, flow_lps in zip(leaks, flows_lps, strict=True)]
    periods = window.patterns.by_period(effect[:, None])
    return effect, np.hstack([*doubts, 0.12 * effect[:, None], 0.05 * periods, 0.03 * np.diag(effect)])


def _as_modelled(window: Window, information: Information, course: Course, leaks: list[Change]) -> Repair:
    effect, ways = errors_of(window, leaks, course.start)
    stopped = information.after(-effect)
    log_odds, scale = max((stopped.allowing(scale * ways).log_odds - scale + 1, scale) for scale in (1, 3))
    return Repair(log_odds + _REPAIR_LOG_PRIOR, leaks, scale * ways)


def _elsewhere(window: Window, information: Information, course: Course, leak: Change) -> Repair:
    """About as much water stopped, on any pipe where the leak might really have been."""
    network, flow_lps = window.ledger.replica.network, leak.size * share_at(leak.course, course.start) + 0.01
    effect, ways = errors_of(window, [leak], course.start)
    signatures, chances = window.patterns.pipes[:, network.pipes], np.zeros(len(network.link_ids))
    chances[leak.pipes] = np.sqrt(leak.probabilities) / np.sqrt(leak.probabilities).sum()
    log_odds, flows_lps = information.allowing(ways).each(signatures, flow_lps, -1)
    log_odds += np.log(chances[network.pipes] + _MISPLACED * np.exp(pipe_log_prior(network)))
    log_odds -= (np.log(np.abs(flows_lps) / flow_lps + 1e-9) / _SIZE_SPREAD) ** 2 / 2
    best = log_odds.argmax()
    difference = flows_lps[best] * signatures[:, best] + effect
    return Repair(float(logsumexp(log_odds)) + _REPAIR_LOG_PRIOR, [leak], np.column_stack([ways, difference]))
