"""The steady-state methods by name. A method's code is imported only when it is used."""

from collections.abc import Sequence
from dataclasses import dataclass
from pkgutil import resolve_name

from leakcore.errors import InputError
from leakcore.methods.interface import Locator
from leakcore.network.sensors import Sensor, SensorKind
from leakcore.progress import Progress, silent
from leakcore.simulation.baseline import Baseline

_CALLED = {"pressure": "pressure gauge", "flow": "flow meter"}


@dataclass(frozen=True)
class Method:
    title: str
    module: str
    """Within this package."""
    locator: str
    """The module's `Locator` class."""
    trainer: str
    """The module's function from a baseline, a seed and progress to a locator."""
    reads: tuple[SensorKind, ...]
    fewest_sensors: int = 1
    allows_gaps: bool = False
    """Whether it can answer from some of its sensors."""
    learns: bool = True
    """Whether it holds only for states like the one that it was trained at."""

    @property
    def kind(self) -> type[Locator]:
        return resolve_name(f"{__package__}.{self.module}:{self.locator}")

    def usable(self, sensors: Sequence[Sensor]) -> tuple[Sensor, ...]:
        return tuple(sensor for sensor in sensors if sensor.kind in self.reads)

    def obstacle(self, sensors: Sequence[Sensor]) -> str:
        """Why the method cannot run with these sensors; empty if it can."""
        if (count := len(self.usable(sensors))) >= self.fewest_sensors:
            return ""
        wanted = " or ".join(_CALLED[kind] + "s" * (self.fewest_sensors > 1) for kind in self.reads)
        return f"{self.title} needs at least {self.fewest_sensors} {wanted}, and the district has {count}. Add some."

    def train(self, baseline: Baseline, seed: int = 0, progress: Progress = silent, **options: object) -> Locator:
        if obstacle := self.obstacle(baseline.sensors):
            raise InputError(obstacle)
        trainer = resolve_name(f"{__package__}.{self.module}:{self.trainer}")
        return trainer(baseline, seed=seed, progress=progress, **options)


METHODS = {
    "svm": Method("SVM zones", "svm.locator", "ZoneLocator", "train_locator", ("pressure", "flow"), allows_gaps=True),
    "hybrid-ann": Method("Hybrid ANN", "hybrid_ann", "HybridAnn", "train_hybrid", ("flow",)),
    "anfis": Method("ANFIS", "anfis", "AnfisLocator", "train_anfis", ("pressure",), fewest_sensors=2),
    "fit": Method("Fit", "fit.locator", "Fit", "prepare_fit", ("pressure", "flow"), allows_gaps=True, learns=False),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method called {name!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[name]
