"""Steady states, leak scenarios, signatures, calibration and pressure waves."""
