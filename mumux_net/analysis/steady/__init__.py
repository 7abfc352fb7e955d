"""Steady states: sweeps, resonances, folds and the swing."""
