"""The questions that are put to the engines."""
