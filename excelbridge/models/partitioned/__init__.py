"""Partitioned survival models: states that are read off survival curves."""
