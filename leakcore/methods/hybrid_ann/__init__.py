"""Two leaks from a few flow meters, by one net that feeds another (Fallahi and others, 2022)."""

from leakcore.methods.hybrid_ann.locator import HybridAnn
from leakcore.methods.hybrid_ann.training import train_hybrid

__all__ = ["HybridAnn", "train_hybrid"]
