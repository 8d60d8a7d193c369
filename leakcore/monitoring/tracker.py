"""Keeps the list of changes true, night by night: finds new ones, follows the known ones, and notices repairs."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logsumexp

from leakcore.arrays import FloatArray
from leakcore.monitoring.causes import LOG_PRIOR, Explanation, anything, innocent_explanations, operations
from leakcore.monitoring.courses import is_running, is_sudden, mean_share, recent_starts, share_at, variations
from leakcore.monitoring.evidence import Evidence, Information, Remainder
from leakcore.monitoring.ledger import NIGHTS_KEPT, Ledger
from leakcore.monitoring.locating import Place, leak_log_odds, locate, usual_leak_lps
from leakcore.monitoring.memory import PERIODS, Change, Course
from leakcore.monitoring.noise import learn_noise, spell_covariances
from leakcore.monitoring.onset import sharpen
from leakcore.monitoring.patterns import Patterns

# Log odds at which a change enters the list, and below which it leaves it. Reporting a leak takes more.
_NOTICED, _FORGOTTEN = 4.0, 0.0
_MOST_NEW_CHANGES = 3
_REPAIR_LOG_PRIOR = -4.0
# Two causes on one night are rarer than one; this is the price of a leak that came with a change of supply.
_COINCIDENCE = -5.0
# Growth has more ways to fit noise than a step has, and a course is kept until another is clearly better.
_GROWTH_PRICE, _INERTIA = 3.0, 1.0
# Nights after a change is noticed on which its cause and place are reviewed; later, every so many.
_EARLY_REVIEWS, _REVIEW_EVERY = (1, 2, 3, 5, 7, 10, 14), 7
# The nights worked out again by full solves after a leak is added, moved or ended. Older ones are corrected linearly.
_NIGHTS_RESOLVED = 4


class Tracker:
    """One night's work on a ledger whose last night has been simulated."""

    def __init__(self, ledger: Ledger, areas: FloatArray, patterns: Patterns) -> None:
        self._ledger, self._areas, self.patterns = ledger, areas, patterns
        self._memory, self._network = ledger.memory, ledger.replica.network
        self._spans = ledger.period_spans(self._memory.nights)
        self._tonight = int(self._memory.nights[-1])
        self.noise = learn_noise(ledger, patterns)
        self._evidence: Evidence | None = None

    def update(self) -> None:
        # What is new comes first, or the known changes would be bent to explain it.
        for _ in range(_MOST_NEW_CHANGES):
            if not self._find_one():
                break
        for change in list(self._memory.changes):
            if change.cause == "leak" and self._is_unsettled(change):
                self._follow(change)
            if self._is_due(change):
                self._review(change)
        first = self._spans[0].min()
        self._memory.changes = [change for change in self._memory.changes if _still_matters(change, first)]

    def end(self, leaks: list[Change], when: float | None) -> None:
        for leak in leaks:
            signature = self.patterns.solved([leak.element], leak.size, leak)[:, 0]
            self._take_out(leak, signature)
            leak.course = replace(leak.course, end=None if when is None else max(when, leak.course.start + 1e-3))
            self._put_in(leak, signature)
        self._resolve(self._ledger.now if when is None else when)

    def disown(self, leak: Change) -> None:
        """Keep allowing for what a supposed leak did to the readings, but no longer as a leak."""
        signature = self.patterns.solved([leak.element], leak.size, leak)[:, 0]
        self._take_out(leak, signature)
        leak.cause, leak.fixed = "unexplained", True
        leak.doubt = 3 * leak.size * np.vstack([signature, leak.doubt.reshape(-1, len(signature))])
        self._resolve(leak.course.start)

    def accept(self, when: float) -> None:
        """Take whatever changed at this time as the new normal."""
        ways = np.hstack([anything(self.patterns, self.noise), operations(self.patterns)])
        self._memory.changes.append(Change("unexplained", Course(when, when), self._tonight, doubt=ways.T, fixed=True))

    @property
    def evidence(self) -> Evidence:
        self._evidence = self._evidence or Evidence(self._ledger, self.patterns, self.noise)
        return self._evidence

    def _remainder(self, without: Change | None = None, keep_doubt: bool = False) -> Remainder:
        evidence, now, regressors = self.evidence, self._ledger.now, []
        for change in self._memory.changes:
            if len(change.doubt) and (change is not without or keep_doubt):
                scale = change.size if change.cause == "leak" else 1.0
                regressors.append(evidence.regressors([change.course], scale * change.doubt.T))
            if change is not without and (change.cause == "leak" or not is_sudden(change.course)):
                size = change.size * self.patterns.pipes[:, [change.element]] if change.cause == "leak" else change.doubt.T[:, :1]
                courses, shares = zip(*_leeway(change.course, now), strict=True)
                regressors.append(evidence.regressors(list(courses), size) * np.array(shares)[:, None])
        return evidence.given(regressors)

    def _find_one(self) -> bool:
        """Add the one change, or end the one leak, that best explains what is left."""
        courses = recent_starts(self._spans)
        if not courses:
            return False
        remainder = self._remainder()
        informations = remainder.about_patterns(courses)
        scores = [self._glance(information, course) for information, course in zip(informations, courses, strict=True)]
        if max(scores) < _NOTICED:
            return False
        course, information = courses[int(np.argmax(scores))], informations[int(np.argmax(scores))]
        pattern = information.estimate(np.hstack([anything(self.patterns, self.noise, 5.0), operations(self.patterns)]))
        course = self._best_course(remainder.about_courses(pattern), course, 1.0)[0]
        (information,) = remainder.about_patterns([course])
        change = Change("unexplained", course, self._tonight, reviewed=self._tonight)
        innocent = innocent_explanations(self._network, self.patterns, self.noise, information, is_sudden(course))
        place, leak_odds, coincides = self._as_leak(information, course, None)
        repairs = [(self._repair_log_odds(information, course, leaks), leaks) for leaks in self._running_leaks()]
        repair_odds, repaired = max(repairs, key=lambda repair: repair[0], default=(-np.inf, []))
        if max(repair_odds, leak_odds, innocent[0].log_odds) < _NOTICED:
            return False
        if is_sudden(course):
            change.course = sharpen(self._ledger, self.patterns, course, pattern)
        if repair_odds > max(leak_odds, innocent[0].log_odds):
            self.end(repaired, change.course.start)
            return True
        self._memory.changes.append(change)
        self._explain(change, innocent, place, leak_odds)
        if change.cause == "leak":
            if coincides:
                ways = operations(self.patterns).T
                self._memory.changes.append(Change("supply", change.course, self._tonight, doubt=ways, fixed=True))
            self._follow(change)
            self._review(change)
        return True

    def _glance(self, information: Information, course: Course) -> float:
        """A quick score for a course, under the commonest causes."""
        sudden = is_sudden(course)
        leak = leak_log_odds(self._network, self.patterns, information)[0] + LOG_PRIOR["leak"][not sudden]
        innocent = innocent_explanations(self._network, self.patterns, self.noise, information, sudden, thorough=False)
        shapeless = information.allowing(anything(self.patterns, self.noise, 5.0)).log_odds + LOG_PRIOR["unexplained"][not sudden]
        repairs = [self._repair_log_odds(information, course, leaks) for leaks in self._running_leaks()]
        return max(leak, innocent[0].log_odds, shapeless, *repairs)

    def _as_leak(self, information: Information, course: Course, leak: Change | None) -> tuple[Place, float, bool]:
        """Its place, its log odds, and whether it needs a change of supply or demand at the same time."""
        prior = LOG_PRIOR["leak"][not is_sudden(course)]
        operated = information.allowing(operations(self.patterns))
        alone, together = (leak_log_odds(self._network, self.patterns, each)[0] for each in (information, operated))
        patterns = self.patterns
        if self._ledger.now - course.start < 5:
            patterns = Patterns(self._ledger, self._areas, since=course.start)
        place = locate(self._network, patterns, information, leak)
        if leak is None and together + _COINCIDENCE > max(alone, place.log_odds):
            other = locate(self._network, patterns, operated, leak)
            if other.log_odds + _COINCIDENCE > place.log_odds:
                return other, other.log_odds + _COINCIDENCE + prior, True
        return place, place.log_odds + prior, False

    def _running_leaks(self) -> list[list[Change]]:
        """Each leak alone, and the parts of one event together."""
        running = [leak for leak in self._ledger.leaks if is_running(leak.course, self._ledger.now)]
        events = [[leak for leak in running if leak.key == key] for key in sorted({leak.key for leak in running} - {""})]
        return [[leak] for leak in running] + [parts for parts in events if len(parts) > 1]

    def _repair_log_odds(self, information: Information, course: Course, leaks: list[Change]) -> float:
        if not is_sudden(course) or any(course.start <= leak.course.start for leak in leaks):
            return -np.inf
        flows_lps = [leak.size * share_at(leak.course, course.start) for leak in leaks]
        # The slope of a signature at its full flow overstates what stopping the flow gives back.
        effect = 0.9 * self.patterns.pipes[:, [leak.element for leak in leaks]] @ flows_lps
        doubts = [2 * flow * leak.doubt.reshape(-1, len(effect)).T for leak, flow in zip(leaks, flows_lps, strict=True)]
        ways = np.hstack([*doubts, 0.1 * effect[:, None], 0.07 * self.patterns.by_period(effect[:, None]), 0.03 * np.diag(effect)])
        stopped = information.after(-effect)
        return max(stopped.allowing(ways).log_odds, stopped.allowing(3 * ways).log_odds - 2) + _REPAIR_LOG_PRIOR

    def _explain(self, change: Change, innocent: list[Explanation], place: Place, leak_odds: float) -> None:
        """Give a change that the model does not hold its likeliest cause."""
        innocent_odds = float(logsumexp([explanation.log_odds for explanation in innocent]))
        change.reviewed = self._tonight
        if leak_odds > innocent[0].log_odds:
            moved = change.cause != "leak" or change.element != place.pipes[0]
            change.cause, change.element, change.size, change.doubt = "leak", int(place.pipes[0]), place.flow_lps, place.doubt
            change.pipes, change.probabilities = place.pipes, place.probabilities
            change.evidence, change.certainty = leak_odds, float(expit(leak_odds - innocent_odds))
            self._put_in(change, place.signature)
            if moved:
                self._resolve(change.course.start)
        else:
            was_leak, best = change.cause == "leak", innocent[0]
            change.cause, change.element, change.size, change.doubt = best.cause, best.element, best.size, best.ways.T
            change.evidence, change.certainty = best.log_odds, float(np.exp(best.log_odds - np.logaddexp(leak_odds, innocent_odds)))
            if was_leak:
                self._resolve(change.course.start)

    def _review(self, change: Change) -> None:
        """Weigh a change's cause and place again, on all the nights since."""
        leak = change if change.cause == "leak" else None
        remainder = self._remainder(without=change)
        if not leak:
            pattern = remainder.about_patterns([change.course])[0].estimate(change.doubt.T)
            change.course = self._best_course(remainder.about_courses(pattern), change.course, 1.0)[0]
        (information,) = remainder.about_patterns([change.course])
        if leak:
            patterns = Patterns(self._ledger, self._areas, since=leak.course.start) if self._ledger.now - leak.course.start < 5 else self.patterns
            signature = patterns.solved([leak.element], leak.size, leak)[:, 0]
            information = information.including(leak.size * signature)
        innocent = innocent_explanations(self._network, self.patterns, self.noise, information, is_sudden(change.course))
        place, leak_odds, coincides = self._as_leak(information, change.course, leak)
        if leak:
            self._take_out(leak, signature)
        if max(leak_odds, innocent[0].log_odds) < _FORGOTTEN:
            self._memory.changes.remove(change)
            if leak:
                self._resolve(leak.course.start)
            return
        self._explain(change, innocent, place, leak_odds)
        if coincides and change.cause == "leak":
            self._memory.changes.append(Change("supply", change.course, self._tonight, doubt=operations(self.patterns).T, fixed=True))

    def _follow(self, leak: Change) -> None:
        """Fit a leak's course and size again, keeping its place."""
        signature = self.patterns.pipes[:, leak.element]
        information = self._remainder(without=leak, keep_doubt=True).about_courses(signature)
        modelled = leak.size * self.evidence.shares([leak.course]).ravel()
        course, size = self._best_course(information.including(modelled), leak.course, usual_leak_lps(self.patterns), 1)
        self._take_out(leak, signature)
        ended = course.end != leak.course.end
        leak.course, leak.size = course, max(size, 1e-3)
        self._put_in(leak, signature)
        if ended:
            self._resolve(self._ledger.now - _NIGHTS_RESOLVED)

    def _best_course(self, information: Information, course: Course, spread: float, sign: int = 0) -> tuple[Course, float]:
        size = 0.0
        for _ in range(3):
            courses = variations(course, self._spans[0].min(), self._ledger.now)
            log_odds, sizes = information.each(self.evidence.shares(courses).reshape(len(courses), -1).T, spread, sign)
            log_odds -= [_GROWTH_PRICE * (not is_sudden(each)) for each in courses]
            log_odds[0] += _INERTIA
            best = int(log_odds.argmax())
            course, size = courses[best], float(sizes[best])
            if best == 0:
                break
        return course, size

    def _is_unsettled(self, leak: Change) -> bool:
        last_moved = max(leak.course.full, leak.course.end or 0)
        remembered = leak.course.start > self._spans[0].min() or leak.course.full > self._spans[len(self._spans) // 2].min()
        return remembered and not leak.fixed and (self._ledger.now - last_moved < 14 or self._is_due(leak))

    def _is_due(self, change: Change) -> bool:
        if change.fixed or change.reviewed == self._tonight:
            return False
        nights = self._memory.nights
        if len(nights) == NIGHTS_KEPT and np.sum(nights < change.course.start) < 14:
            return False
        age, before = (int(np.sum((nights > change.noticed) & (nights <= night))) for night in (self._tonight, change.reviewed))
        if age <= _EARLY_REVIEWS[-1]:
            return age in _EARLY_REVIEWS
        quiet_days = self._ledger.now - max(change.course.full, change.course.end or 0)
        if change.cause != "leak" or not is_running(change.course, self._ledger.now):
            return quiet_days < 30 and age - before >= _REVIEW_EVERY
        return age - before >= (_REVIEW_EVERY // 2 if quiet_days < 0 else _REVIEW_EVERY if quiet_days < 30 else 3 * _REVIEW_EVERY)

    def _put_in(self, leak: Change, signature: FloatArray, sign: int = 1) -> None:
        """Correct the residuals for the model now holding this leak."""
        share = mean_share([leak.course], self._spans)[0]
        self._memory.residuals -= sign * leak.size * share[:, :, None] * signature.reshape(PERIODS, -1)
        self._evidence = None

    def _take_out(self, leak: Change, signature: FloatArray) -> None:
        self._put_in(leak, signature, -1)

    def _resolve(self, since: float) -> None:
        nights = self._memory.nights[self._spans[:, 0, 1] > since][-_NIGHTS_RESOLVED:]
        self._ledger.simulate(nights, spell_covariances(self._ledger, self.patterns))
        self.patterns, self._evidence = Patterns(self._ledger, self._areas), None


def _leeway(course: Course, now: float) -> list[tuple[Course, float]]:
    """The ways in which a change's size may depart from its course, each with its spread as a share of the size."""
    ways = [(course, 0.3)]
    last = course.end or now
    if is_sudden(course):
        ways.append((Course(course.start, max(last, course.start + 60), end=course.end), 0.03))
        ways.append((Course(course.start, course.start, end=course.start + 0.5), 0.3))
    else:
        length = course.full - course.start
        ways += [(Course(course.start + part * length, course.full, end=course.end), 0.2) for part in (0, 0.4, 0.7)]
        ways += [(Course(course.full - 4, course.full + days, end=course.end), 0.1) for days in (2, 12)]
    if course.end is not None:
        ways.append((Course(course.end - 0.25, course.end - 0.25, end=course.end + 0.25), 0.3))
    return ways


def _still_matters(change: Change, first: float) -> bool:
    """A running leak stays in the model for good; anything else only while the nights before it are remembered."""
    course = change.course
    return (course.end is None or course.end > first) if change.cause == "leak" else course.full > first
