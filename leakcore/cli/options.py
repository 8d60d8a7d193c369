"""The arguments and options that several commands share."""

from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated

import typer

from leakcore.errors import InputError

# Any other year is a slip of the finger.
_YEARS = range(1900, 2200)

DistrictFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The district's folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, in metres, L/s and local time.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster instead of this machine's cores.")
]


def parse_night(text: str) -> date:
    with suppress(ValueError):
        if (night := date.fromisoformat(text)).year in _YEARS:
            return night
    raise InputError(f"{text!r} is not a night. Give that morning's date, such as 2024-03-31.")


def parse_moment(text: str) -> datetime:
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text)).year in _YEARS:
            return moment
    raise InputError(f"{text!r} is not a date and time. Write it as 2024-03-31T14:30.")


def parse_clock(text: str) -> time:
    try:
        return time.fromisoformat(text.zfill(5) if ":" in text else text.zfill(2)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"{text!r} is not a time of day. Write it as 05:00.") from None
