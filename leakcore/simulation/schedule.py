"""The state that a model expects at each time of day, from its own patterns, controls and rules."""

from datetime import time
from functools import lru_cache

import numpy as np
from scipy import sparse

from leakcore.arrays import BoolArray, FloatArray
from leakcore.network.epanet import EN, EpanetError, Project
from leakcore.network.model import LinkKind, Network, NodeKind
from leakcore.simulation.state import State

DAY_S = 86_400
# Minimum night flow: the time for which signatures and classifiers are made unless another is given.
DEAD_OF_NIGHT = time(3)
# Patterns that span several days are averaged over a week, since a model does not say which weekday it starts on.
_DAYS_AVERAGED = 7
_SHUT, _ACTIVE = 2, 4  # EPANET's internal link statuses


def model_state(network: Network, clock: time = DEAD_OF_NIGHT) -> State:
    return schedule_of(network).state(clock.hour * 3600 + clock.minute * 60 + clock.second)


@lru_cache(maxsize=4)
def schedule_of(network: Network) -> "Schedule":
    return Schedule(network)


class Schedule:
    """A model's first day. Times are seconds after local midnight, whatever clock time the model starts at."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._multipliers: dict[bytes, FloatArray] = {}
        with Project(network.inp_text) as project:
            call = project.call
            self._start_s = call("gettimeparam", EN.EN_STARTTIME)
            self._pattern_start_s = call("gettimeparam", EN.EN_PATTERNSTART)
            self._pattern_step_s = call("gettimeparam", EN.EN_PATTERNSTEP)
            self._patterns = [np.ones(1)] + [
                np.array([call("getpatternvalue", index, step + 1) for step in range(call("getpatternlen", index))])
                for index in range(1, call("getcount", EN.EN_PATCOUNT) + 1)
            ]
            self.base_demand_lps = _base_demands_lps(project, network.junction_count, len(self._patterns))
            """Junctions by patterns; column 0 is demand that follows none."""
            self._head_pattern = project.node_values(EN.EN_PATTERN)[network.junction_count :].astype(int)
            self._times_s, self._operations = _run_first_day(project, network)

    @property
    def has_demand_pattern(self) -> bool:
        used = np.flatnonzero(abs(self.base_demand_lps).sum(axis=0))
        return any(np.ptp(self._patterns[index]) > 0 for index in used)

    def multipliers(self, clock_s: float) -> FloatArray:
        """The value of each pattern."""
        elapsed_s = self._elapsed_s(clock_s) + self._pattern_start_s + DAY_S * np.arange(_DAYS_AVERAGED)
        steps = elapsed_s // self._pattern_step_s
        if (key := steps.tobytes()) not in self._multipliers:
            self._multipliers[key] = np.array([self._pattern_value(pattern, steps) for pattern in self._patterns])
        return self._multipliers[key]

    def state(self, clock_s: float) -> State:
        network, sources = self._network, slice(self._network.junction_count, None)
        step = np.searchsorted(self._times_s, self._elapsed_s(clock_s), side="right") - 1
        head_m, link_open, link_setting = self._operations[step]
        multipliers = self.multipliers(clock_s)
        reservoir_head_m = network.elevation_m[sources] * multipliers[self._head_pattern]
        return State(
            demand_lps=self.base_demand_lps @ multipliers,
            emitter_lps=network.emitter_lps[: network.junction_count],
            source_head_m=np.where(network.node_kind[sources] == NodeKind.RESERVOIR, reservoir_head_m, head_m),
            link_open=link_open,
            link_setting=link_setting,
            resistance=np.ones(len(network.link_ids)),
        )

    def _elapsed_s(self, clock_s: float) -> int:
        return int(clock_s - self._start_s) % DAY_S

    def _pattern_value(self, pattern: FloatArray, steps: np.ndarray) -> float:
        days = max(len(pattern) * self._pattern_step_s // DAY_S, 1)
        return float(pattern[steps[:days] % len(pattern)].mean())


def _base_demands_lps(project: Project, junction_count: int, pattern_count: int) -> sparse.csr_array:
    call = project.call
    default_pattern = int(call("getoption", EN.EN_DEMANDPATTERN))
    junctions, patterns, demands = [], [], []
    for junction in range(junction_count):
        for category in range(1, call("getnumdemands", junction + 1) + 1):
            junctions.append(junction)
            patterns.append(call("getdemandpattern", junction + 1, category) or default_pattern)
            demands.append(call("getbasedemand", junction + 1, category))
    base = sparse.csr_array((demands, (junctions, patterns)), shape=(junction_count, pattern_count))
    return base * call("getoption", EN.EN_DEMANDMULT)


def _run_first_day(
    project: Project, network: Network
) -> tuple[list[int], list[tuple[FloatArray, BoolArray, FloatArray]]]:
    """Source heads, open links and settings at each hydraulic step. A model of one instant stays at that instant."""
    call = project.call
    if call("gettimeparam", EN.EN_DURATION):
        call("settimeparam", EN.EN_DURATION, DAY_S - 1)
    call("setoption", EN.EN_UNBALANCED, 10)
    call("openH")
    call("initH", EN.EN_NOSAVE)
    times_s: list[int] = []
    operations = []
    while not times_s or call("nextH"):
        try:
            times_s.append(call("runH"))
        except EpanetError:
            if not times_s:
                raise
            break
        operations.append((project.node_values(EN.EN_HEAD)[network.junction_count :], *_link_orders(project, network)))
    return times_s, operations


def _link_orders(project: Project, network: Network) -> tuple[BoolArray, FloatArray]:
    """What the links have been told to do, as opposed to what the hydraulics make them do."""
    kind, status, setting = network.link_kind, project.link_values(EN.EN_PUMP_STATE), project.link_values(EN.EN_SETTING)
    # EPANET reports a setting of zero for a valve that is fixed open or shut.
    regulating = (kind > LinkKind.PUMP) & (kind != LinkKind.GPV) & ((setting != 0) | (status == _ACTIVE))
    link_open = (status != _SHUT) | regulating | (kind == LinkKind.CHECK_PIPE)
    speed = np.where(setting > 0, setting, 1.0)
    return link_open, np.where(kind == LinkKind.PUMP, speed, np.where(regulating, setting, np.nan))
