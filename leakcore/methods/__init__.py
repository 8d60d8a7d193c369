"""Ways to turn readings into leaks, and to choose where to measure."""
