"""The fewest leaks whose simulated readings explain the measured ones. It needs no training."""
