"""The kinds of resonator, behind the interface in `base`."""
