"""Which measured resonance is which channel of a design."""
