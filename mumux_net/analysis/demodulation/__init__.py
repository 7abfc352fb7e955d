"""From S21 under a flux ramp to the flux of the signal, as arrays. No design is needed."""
