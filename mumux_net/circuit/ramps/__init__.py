"""The flux in time: the ramp, the bias line that filters it, and the detector's signal."""
