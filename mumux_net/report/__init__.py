"""Figures and HTML from plain data. No physics."""
