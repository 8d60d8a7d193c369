"""What the reader has to tell the user about a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field

# Enough to recognise a list by, few enough to read.
_LISTED = 12
_LONGEST_ITEM = 60


@dataclass
class Notes:
    """Sentences, each with the items that it is about, so that a thousand like findings make one line."""

    _understood: dict[str, dict[str, None]] = field(default_factory=dict)
    _warnings: dict[str, dict[str, None]] = field(default_factory=dict)

    def say(self, sentence: str, *items: str) -> None:
        self._understood.setdefault(sentence, {}).update(dict.fromkeys(items))

    def warn(self, sentence: str, *items: str) -> None:
        self._warnings.setdefault(sentence, {}).update(dict.fromkeys(items))

    def include(self, other: "Notes") -> None:
        for sentence, items in other._understood.items():
            self.say(sentence, *items)
        for sentence, items in other._warnings.items():
            self.warn(sentence, *items)

    @property
    def understood(self) -> tuple[str, ...]:
        return _sentences(self._understood)

    @property
    def warnings(self) -> tuple[str, ...]:
        return _sentences(self._warnings)


def listed(items: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(items))
    shown = ", ".join(item if len(item) <= _LONGEST_ITEM else f"{item[:_LONGEST_ITEM]}…" for item in distinct[:_LISTED])
    return shown if len(distinct) <= _LISTED else f"{shown} and {len(distinct) - _LISTED:,} more"


def _sentences(findings: dict[str, dict[str, None]]) -> tuple[str, ...]:
    return tuple(f"{sentence}: {listed(items)}." if items else f"{sentence}." for sentence, items in findings.items())
