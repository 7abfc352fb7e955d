"""The fit of a notch."""
