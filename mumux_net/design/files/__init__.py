"""The design file, read and written."""
