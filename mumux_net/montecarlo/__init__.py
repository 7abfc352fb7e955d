"""Fabrication spread, judged by the rules."""
