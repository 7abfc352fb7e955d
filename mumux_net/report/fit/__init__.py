"""The reports of `fit`."""
