"""Runs the loops of a generated model on plain numbers; see docs/architecture.md."""
