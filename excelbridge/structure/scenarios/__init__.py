"""Scenarios that a reviewer types: reading their table, making each change, and checking it."""
