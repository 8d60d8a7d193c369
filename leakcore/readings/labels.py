"""What a heading or a name in a file refers to: which sensor, in which unit, and what kind of figure."""

import re
from dataclasses import dataclass
from itertools import product, takewhile

from leakcore.errors import InputError
from leakcore.network.sensors import Sensor
from leakcore.readings.answers import Context
from leakcore.readings.cells import from_text_cell, plain, tokens
from leakcore.readings.notes import listed
from leakcore.units import find_unit

_VOCABULARY = {
    "time": "time times timestamp datetime date stamp ts epoch unix utc gmt local hour hours zeit datum uhrzeit "
    "zeitstempel heure horodatage fecha hora ora tijd زمان تاریخ ساعت 时间 日期 время дата",
    "name": "sensor logger tag tagname site station name id point location device meter gauge node capteur "
    "messstelle نام سنسور لاگر ایستگاه",
    "value": "value values val reading readings measured result pv wert messwert valeur valor valore مقدار",
    "mean": "mean avg average mittel mittelwert moyenne media promedio میانگین",
    "extreme": "min max minimum maximum std stdev sd count total sum median summe حداقل حداکثر جمع",
    "pressure": "pressure pressures press pres druck pression presion pressao pressione druk فشار 压力 давление",
    "flow": "flow flows flowrate outflow inflow discharge durchfluss debit caudal vazao portata دبی 流量 расход",
    "level": "level levels depth niveau nivel livello pegel تراز",
    "other": "temperature temp battery batt voltage volt signal rssi chlorine turbidity degc degf ntu dbm "
    "index row serial record rn",
    "quality": "quality qual status flag flags qc valid invalid validity qualitat qualite calidad کیفیت",
    "unit": "unit units uom einheit unite unidad unita واحد",
    "parameter": "parameter variable quantity measurement measurand channel type",
    "filler": "at for of in the all is are data export log report night rate code water page",
}
_ROLES = {word: role for role, words in _VOCABULARY.items() for word in tokens(words)}
QUANTITIES = frozenset({"pressure", "flow", "level", "other"})
_BRACKETED = re.compile(r"[(\[{（［【]([^()\[\]{}（）［］【】]*)[)\]}）］】]")
# No heading is longer; the bound keeps a page of prose from being searched for names.
_LONGEST_LABEL = 200


@dataclass(frozen=True)
class Label:
    name: str = ""
    """The text without its unit."""
    sensor: Sensor | None = None
    unit: str | None = None
    roles: frozenset[str] = frozenset()
    """The keys of the vocabulary whose words it uses, apart from those in the sensor's name."""
    generic: bool = True
    """Whether it is all vocabulary, such as "Mean pressure (m)", and so names no particular sensor."""

    @property
    def is_numeral(self) -> bool:
        return bool(re.fullmatch(r"[\d.,+-]+", self.name))

    @property
    def is_time(self) -> bool:
        return self.generic and "time" in self.roles

    @property
    def is_statistic(self) -> bool:
        """Such as "Average" or "Night minimum" at the start of a summary row."""
        return bool(self.roles & {"mean", "extreme"}) and not self.sensor

    def suits(self, sensor: Sensor) -> bool:
        """False if it speaks of a quantity that the sensor does not measure."""
        measured = {"flow"} if sensor.measures_flow else {"pressure", "level"}
        return "other" not in self.roles and (not self.roles & QUANTITIES or bool(self.roles & measured))


class Labels:
    """Reads labels against a district's sensors. An exact name wins; a loose one must fit one sensor only."""

    def __init__(self, context: Context) -> None:
        sensors = {sensor.name: sensor for sensor in context.sensors}
        given, remembered = context.answers.names, context.remembered.names
        if unknown := [name for name in given.values() if name not in sensors]:
            raise InputError(f"there is no sensor named {listed(unknown)}. The district has {listed(sensors)}.")
        self._exact = {found: sensors[name] for found, name in remembered.items() if name in sensors}
        self._exact |= sensors | {found: sensors[name] for found, name in given.items()}
        self._loose: dict[str, Sensor | None] = {}
        for name, sensor in self._exact.items():
            key = name_key(name)
            self._loose[key] = sensor if key and self._loose.get(key, sensor) == sensor else None
        self._read: dict[str, Label] = {"": Label()}

    def __getitem__(self, text: str) -> Label:
        if text not in self._read:
            self._read[text] = self._parse(text)
        return self._read[text]

    def _sensor(self, name: str) -> Sensor | None:
        return self._exact.get(name) or self._exact.get(from_text_cell(name)) or self._loose.get(name_key(name))

    def _parse(self, text: str) -> Label:
        if sensor := self._sensor(text):
            return Label(text, sensor, generic=False)
        if len(text) > _LONGEST_LABEL:
            return Label(text, generic=False)
        label = self._with_unit(*split_unit(text))
        if label.sensor or label.unit:
            return label
        # Amid a text a unit may be part of a name, as in "Bar Lane", so the rest has to make sense without it.
        for word in re.finditer(r"[^\s_,;]+", text):
            if (unit := find_unit(word[0])) and unit != "in" and word[0].casefold() not in _ROLES:
                before, after = text[: word.start()], text[word.end() :]
                inner = self._with_unit(f"{before}{after}".strip(), unit)
                if (inner.sensor and (before or len(word[0]) > 2)) or _roles(tokens(before)[-1:]) & QUANTITIES:
                    return inner
        return label

    def _with_unit(self, name: str, unit: str | None) -> Label:
        if sensor := self._sensor(name):
            return Label(name, sensor, unit, generic=False)
        words = tokens(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name))
        leading, trailing = (len(list(takewhile(_ROLES.__contains__, side))) for side in (words, words[::-1]))
        for start, cut in sorted(product(range(leading + 1), range(trailing + 1)), key=sum)[1:]:
            core, roles = " ".join(words[start : len(words) - cut]), _roles(words[:start] + words[len(words) - cut :])
            # "Logger 3" or "Channel 3" need not be the sensor that is named "3".
            if (sensor := self._sensor(core)) and not (core.isdecimal() and roles & {"name", "parameter", "filler"}):
                return Label(name, sensor, unit, roles, generic=False)
        return Label(name, None, unit, _roles(words), generic=leading == len(words))


def name_key(name: str) -> str:
    """A name without what files vary: case, accents, spaces, punctuation, and a number's padding."""
    if number := re.fullmatch(r"0*(\d+?)([.,]0+)?", plain(name)):
        return number[1]
    sign = "-" if re.match(r"-\d", name) else ""
    return sign + re.sub(r"(?<!\d) | (?!\d)", "", " ".join(tokens(name)))


def split_unit(text: str) -> tuple[str, str | None]:
    """A label such as "J3 [bar]" or "flow_m3/h" as its name and its unit."""
    if unit := find_unit(text):
        return "", unit
    for brackets in reversed(list(_BRACKETED.finditer(text))):
        if unit := find_unit(brackets[1]):
            return f"{text[: brackets.start()].strip()} {text[brackets.end() :].strip()}".strip(), unit
    for gap in re.finditer(r"[\s_,:;/=-]+", text):
        # A bare "in" is an inlet far more often than an inch.
        if (unit := find_unit(text[gap.end() :])) and unit != "in":
            return text[: gap.start()], unit
    return text, None


def _roles(words: list[str]) -> frozenset[str]:
    return frozenset(_ROLES[word] for word in words if word in _ROLES)
