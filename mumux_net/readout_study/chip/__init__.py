"""`readout` of a whole chip."""
