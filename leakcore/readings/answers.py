"""What a file cannot say for itself: the district it belongs to, and the user's answers to the reader's questions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from leakcore.errors import InputError
from leakcore.network.sensors import Sensor
from leakcore.units import FLOW_UNITS_LPS, HEAD_UNITS_M, find_unit

DATE_ORDERS = ("day-first", "month-first", "year-first")
DUPLICATE_RULES = ("first", "last", "mean")
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True)
class Answers:
    """Each is used only where a file leaves its question open."""

    date_order: str | None = None
    unit: str | None = None
    """Of pressures that the file does not label."""
    flow_unit: str | None = None
    names: dict[str, str] = field(default_factory=dict)
    """The sensor that each name in the file stands for."""
    night: date | None = None
    """Of times without a date."""
    duplicates: str | None = None
    """What to keep of two values for one time."""
    decimal: str | None = None
    column: str | None = None
    """Which of several columns of numbers holds the reading."""

    def __post_init__(self) -> None:
        for answer, understood, choices in (
            (self.date_order, self.date_order, DATE_ORDERS),
            (self.duplicates, self.duplicates, DUPLICATE_RULES),
            (self.decimal, self.decimal, DECIMAL_MARKS),
            (self.unit, find_unit(self.unit or ""), HEAD_UNITS_M),
            (self.flow_unit, find_unit(self.flow_unit or ""), FLOW_UNITS_LPS),
        ):
            if answer is not None and understood not in choices:
                raise InputError(f"{answer!r} is not among the choices: {', '.join(choices)}.")

    def updated(self, newer: "Answers") -> "Answers":
        """What a district remembers after an import. A night belongs to one file, so it is not kept."""
        given = {name: answer for name, answer in vars(newer).items() if answer is not None}
        return replace(replace(self, **given), names=self.names | newer.names, night=None)


@dataclass(frozen=True)
class Context:
    sensors: Sequence[Sensor]
    timezone: str | None = None
    answers: Answers = field(default_factory=Answers)
    """Given for this file. They overrule what the reader would infer."""
    remembered: Answers = field(default_factory=Answers)
    """Given for earlier files. They yield to evidence in this one."""
    expected: Mapping[str, float] = field(default_factory=dict)
    """The model's value for each sensor, in metres or L/s, by which a missing unit label is noticed."""

    @property
    def all_answers(self) -> Answers:
        return self.remembered.updated(self.answers)


class Question(InputError):
    """A file can be read in more than one way. `field` names the part of `Answers` that settles it."""

    def __init__(
        self, prompt: str, field: str, choices: Mapping[str, str] | None = None, subjects: Sequence[str] = ()
    ) -> None:
        super().__init__(prompt, field, choices, subjects)
        self.prompt = prompt
        self.field = field
        self.choices = dict(choices or {})
        """The label of each possible answer."""
        self.subjects = tuple(subjects)
        """For `names`: the names in the file, each of which may be given one of the choices."""

    @property
    def flag(self) -> str:
        return "--match" if self.field == "names" else f"--{self.field.replace('_', '-')}"

    def __str__(self) -> str:
        if self.field == "night":
            return f"{self.prompt} Use {self.flag} YYYY-MM-DD."
        if self.field == "names":
            return f'{self.prompt} Use {self.flag} "NAME IN FILE=SENSOR" once for each.'
        first, *others = (f'"{choice}"' if " " in choice else choice for choice in self.choices)
        return f"{self.prompt} Use {self.flag} {first} (or {', '.join(others)})."


def parse_matches(pairs: Iterable[str]) -> dict[str, str]:
    """`Answers.names` from texts such as "Logger 3=J3"."""
    names = {}
    for pair in pairs:
        found, _, sensor = (part.strip() for part in pair.rpartition("="))
        if not (found and sensor):
            raise InputError(f'{pair!r} is not a match. Write it as "NAME IN FILE=SENSOR".')
        names[found] = sensor
    return names
