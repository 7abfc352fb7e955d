"""What the readout's noise means for the detector: NEP or energy resolution."""
