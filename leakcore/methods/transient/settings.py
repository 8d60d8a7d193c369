"""The choices in a transient analysis. It imports nothing heavy, so a command's help can use it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from leakcore.errors import InputError

Method: TypeAlias = Literal["least-squares", "ga", "ps", "bs"]
SurrogateKind: TypeAlias = Literal["traces", "cost"]

METHOD_TITLES: dict[Method, str] = {
    "least-squares": "Least squares",
    "ga": "Genetic algorithm (GA)",
    "ps": "Pre-selection (PS)",
    "bs": "Best strategy (BS)",
}
NEURAL_METHODS: tuple[Method, ...] = ("ps", "bs")
PAPER_SIMULATIONS = 6000


@dataclass(frozen=True)
class FitSettings:
    wave_speed_m_s: float = 1000.0
    named_speeds_m_s: dict[str, float] = field(default_factory=dict)
    """For pipes that differ, by id or by tag in the model. A fit scales all speeds together."""
    method: Method = "least-squares"
    candidates: tuple[str, ...] | None = None
    """The junctions that may leak; None for all."""
    largest_area_cm2: float = 10.0
    fit_speed: bool | None = None
    """By default least squares fits it, and the paper's methods take it as given."""
    constant_friction: bool = False
    surrogate: SurrogateKind = "traces"
    """What the net of PS and BS predicts. The paper's predicts the cost."""
    simulations: int | None = None
    """The most that may be run. By default, the paper's number for its methods; least squares stops by itself."""
    time_step_s: float | None = None
    """The longest that may be used. Without it, least squares also corrects its grid against a finer one."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHOD_TITLES:
            raise InputError(f"{self.method!r} is not a method. Choose one of {', '.join(METHOD_TITLES)}.")
        if not 0.1 <= self.largest_area_cm2 <= 10_000:
            raise InputError("The largest leak area must lie between 0.1 and 10,000 cm².")
        if self.time_step_s is not None and not 1e-5 <= self.time_step_s <= 10:
            raise InputError("The time step must lie between 0.00001 and 10 s.")
        if self.simulations is not None and self.simulations < 2:
            raise InputError("Allow at least 2 simulations.")

    @property
    def fits_speed(self) -> bool:
        return self.method == "least-squares" if self.fit_speed is None else self.fit_speed


def named_numbers(entries: Iterable[str], example: str) -> dict[str, float]:
    """From entries such as "PVC=400"."""
    numbers = {}
    for entry in filter(str.strip, entries):
        name, _, number = entry.rpartition("=")
        try:
            numbers[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"Cannot read {entry.strip()!r}. Write it like {example}.") from None
    return numbers
