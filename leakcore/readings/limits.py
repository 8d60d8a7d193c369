"""How much one file may hold. Ten years of 100 loggers at 5 minutes (105 million values, 650 MB of text) fit."""

from leakcore.errors import InputError

MAX_UPLOAD_MB = 1000
MAX_UNPACKED_MB = 2000
MAX_ROWS = 20_000_000
MAX_VALUES = 200_000_000
MAX_FILES = 5000
MAX_SENSORS = 20_000


def check_size(*, upload: int = 0, unpacked: int = 0, rows: int = 0, cells: int = 0, files: int = 0) -> None:
    """Refuse a file that is past a limit. The two sizes are in bytes."""
    for amount, limit, what in (
        (upload / 1e6, MAX_UPLOAD_MB, "MB"),
        (unpacked / 1e6, MAX_UNPACKED_MB, "MB when unpacked"),
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_VALUES, "cells"),
        (files, MAX_FILES, "files in an archive"),
    ):
        if amount > limit:
            raise InputError(f"it is over the limit of {limit:,} {what}. Split it into smaller files.")
