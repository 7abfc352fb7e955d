"""The kinds of junction, behind the interface in `base`."""
