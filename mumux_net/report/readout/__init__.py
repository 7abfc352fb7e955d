"""The report of `mumux readout`."""
