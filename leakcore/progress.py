"""How long work reports on itself."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float, str], None]
"""Called with the share done (0 to 1) and what is being done. It may raise, which stops the work."""


def silent(share: float, doing: str) -> None:
    """Report to nobody."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """Progress for one part of a job, which fills the bar from `start` to `end`."""
    return lambda share, doing: progress(start + share * (end - start), doing)
