"""The channel and the ways to describe it."""
