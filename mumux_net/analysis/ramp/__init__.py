"""The channel under a flux ramp."""
