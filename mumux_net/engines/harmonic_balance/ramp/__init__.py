"""Harmonic balance under a flux ramp: the modes near each harmonic have memory, and the junction has none."""
