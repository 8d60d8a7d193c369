"""Finds leaks in a water network from its EPANET model and a few loggers.

The names here are the public API, which later versions keep working; `docs/python-api.md` describes them. Each is
imported on first use, so that `import leakcore` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leakcore.district.archive import stored_readings as stored_readings
    from leakcore.district.diagnosis import diagnose as diagnose
    from leakcore.district.events import list_events as list_events
    from leakcore.district.events import update_event as update_event
    from leakcore.district.folder import District as District
    from leakcore.district.folder import create_district as create_district
    from leakcore.district.imports import add_readings as add_readings
    from leakcore.district.imports import store_readings as store_readings
    from leakcore.district.known_work import mark_known_work as mark_known_work
    from leakcore.district.nights import read_night as read_night
    from leakcore.district.replay import replay as replay
    from leakcore.district.settings import Settings as Settings
    from leakcore.district.training import train as train
    from leakcore.errors import InputError as InputError
    from leakcore.network.sensors import Sensor as Sensor
    from leakcore.readings.answers import Answers as Answers

_HOMES = {
    "Answers": "readings.answers",
    "District": "district.folder",
    "InputError": "errors",
    "Sensor": "network.sensors",
    "Settings": "district.settings",
    "add_readings": "district.imports",
    "create_district": "district.folder",
    "diagnose": "district.diagnosis",
    "list_events": "district.events",
    "mark_known_work": "district.known_work",
    "read_night": "district.nights",
    "replay": "district.replay",
    "store_readings": "district.imports",
    "stored_readings": "district.archive",
    "train": "district.training",
    "update_event": "district.events",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
