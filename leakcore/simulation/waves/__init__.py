"""Pressure waves by the method of characteristics. Only `kernel` and `solver` load numba."""
