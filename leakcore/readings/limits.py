"""How much one file may hold. Ten years of 100 loggers at 5 minutes (105 million values, 650 MB of text) fit."""

from leakcore.errors import InputError

MAX_UPLOAD_MB = 1000
MAX_UNPACKED_MB = 2000
MAX_ROWS = 20_000_000
MAX_VALUES = 200_000_000
MAX_FILES = 5000


def check_limit(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"it is over the limit of {limit:,} {what}. Split it into smaller files.")
