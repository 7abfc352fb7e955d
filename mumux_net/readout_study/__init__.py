"""How well a channel reads a detector under a flux ramp, and how to run it, as plain data."""
