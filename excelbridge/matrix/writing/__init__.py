"""Turns a plan into the text of the file."""
