"""The report of `tolerance`."""
