"""The fit of a channel to a sweep over flux and power."""
