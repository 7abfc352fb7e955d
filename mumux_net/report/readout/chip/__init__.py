"""The readout report of a whole chip."""
