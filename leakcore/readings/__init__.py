"""Exported files as tidy tables."""
