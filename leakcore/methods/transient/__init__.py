"""Inverse transient analysis: the leak areas that make simulated pressure waves match a recorded test."""
