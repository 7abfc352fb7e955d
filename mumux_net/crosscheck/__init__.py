"""Compares the engines, and returns plain data."""
