"""The sanity checks of a design."""
