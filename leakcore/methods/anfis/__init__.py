"""Leak coefficients from a round of night gauges, by an adaptive neuro-fuzzy inference system (ANFIS)."""

from leakcore.methods.anfis.locator import AnfisLocator
from leakcore.methods.anfis.settings import AnfisSettings
from leakcore.methods.anfis.training import train_anfis

__all__ = ["AnfisLocator", "AnfisSettings", "train_anfis"]
