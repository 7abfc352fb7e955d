"""A whole chip: its linear network, and all its channels in time."""
