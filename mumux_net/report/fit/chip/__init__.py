"""The report of `fit chip`."""
