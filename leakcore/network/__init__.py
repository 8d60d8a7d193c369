"""The EPANET model, the sensors on it, and its geometry."""
