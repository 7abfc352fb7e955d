"""Cores, clusters and the cache of finished work."""
