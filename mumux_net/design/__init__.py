"""Designs from files and from targets."""
