"""Which structure to use: the paper's rule, and ours."""

from collections.abc import Mapping
from dataclasses import dataclass

from leakcore.methods.svm.settings import KERNEL_NAMES, KERNELS, Kernel

# The paper's "about 99 %", read as rounding to 99.0 or more.
PAPER_ACCURACY_WANTED = 0.9895
# One wrong zone in ten is about what crews will put up with.
FIELD_ACCURACY_WANTED = 0.90
# Half the sampling error of a field accuracy: within this, the simpler kernel is as good.
_AS_GOOD_WITHIN = 0.005


@dataclass(frozen=True)
class Choice:
    kernel: Kernel
    zones: int

    def __str__(self) -> str:
        return f"{self.zones} zone{'s' * (self.zones > 1)} with the {KERNEL_NAMES[self.kernel]} kernel"


def paper_rule(accuracies: Mapping[Choice, float]) -> Choice | None:
    """The most zones that reach about 99 %, with the best kernel there. None if no structure does."""
    good = [choice for choice, accuracy in accuracies.items() if accuracy >= PAPER_ACCURACY_WANTED]
    return max(good, key=lambda c: (c.zones, accuracies[c], -KERNELS.index(c.kernel)), default=None)


def field_rule(accuracies: Mapping[Choice, float]) -> Choice:
    """The most zones that are right often enough in the field, or else the most accurate, with the simplest kernel."""
    wanted = min(FIELD_ACCURACY_WANTED, max(accuracies.values()))
    zones = max(choice.zones for choice, accuracy in accuracies.items() if accuracy >= wanted)
    rivals = {choice: accuracy for choice, accuracy in accuracies.items() if choice.zones == zones}
    enough = max(max(rivals.values()) - _AS_GOOD_WITHIN, wanted)
    return min((choice for choice in rivals if rivals[choice] >= enough), key=lambda c: KERNELS.index(c.kernel))
