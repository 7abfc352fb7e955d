"""The transient under a flux ramp."""
