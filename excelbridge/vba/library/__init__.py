"""VBA's own functions."""
