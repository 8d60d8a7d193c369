"""Finds leaks in a water network from its EPANET model and a few loggers."""
