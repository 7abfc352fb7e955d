"""Harmonic balance of the whole circuit. The junction is its only nonlinear part."""
