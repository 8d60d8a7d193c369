"""What an engineer may choose about an ANFIS."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from leakcore.errors import InputError

Structure: TypeAlias = Literal["gaussian", "triangular", "trapezoidal", "clusters"]
Learning: TypeAlias = Literal["back-propagation", "hybrid"]

STRUCTURES: dict[Structure, str] = {
    "gaussian": "Gaussian grid",
    "triangular": "Triangular grid",
    "trapezoidal": "Trapezoidal grid",
    "clusters": "Subtractive clustering",
}
EXPONENT_RANGE = (0.5, 2.5)
MEMBERSHIPS_RANGE = (2, 5)
RADIUS_RANGE = (0.1, 1.5)
LEAKS_RANGE = (1, 4)
RULES_RANGE = (5, 500)
SCENARIOS_RANGE = (300, 100_000)


@dataclass(frozen=True)
class AnfisSettings:
    structure: Structure = "clusters"
    learning: Learning = "back-propagation"
    exponent: float = 0.5
    """The n of Q = C P^n: 0.5 for a rigid hole, more for a crack that opens under pressure."""
    flows_lps: tuple[float, float] | None = None
    """The smallest and largest leak to learn. By default it follows the district's demand."""
    most_leaks: int = 2
    scenarios: int | None = None
    """By default as many as can be solved in a reasonable time."""
    most_rules: int = 400
    memberships: int = 3
    """Per input of a grid partition."""
    radius: float = 0.4
    """A cluster's reach, among inputs that lie within 1 of the origin."""

    def __post_init__(self) -> None:
        for what, value, (low, high) in (
            ("pressure exponent", self.exponent, EXPONENT_RANGE),
            ("number of leaks at once", self.most_leaks, LEAKS_RANGE),
            ("number of scenarios", self.scenarios, SCENARIOS_RANGE),
            ("number of rules", self.most_rules, RULES_RANGE),
            ("number of memberships", self.memberships, MEMBERSHIPS_RANGE),
            ("cluster radius", self.radius, RADIUS_RANGE),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"The {what} is {value:g}. Choose one from {low:g} to {high:,g}.")
        if self.flows_lps is not None and not 0 < self.flows_lps[0] <= self.flows_lps[1]:
            raise InputError("The smallest leak must be above zero, and no larger than the largest.")
