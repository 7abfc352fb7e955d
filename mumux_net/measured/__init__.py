"""Readers for measured files, and the fits of a trace, a survey and a channel."""
