"""A chip as it is run: every tone on, and the ramp running."""
