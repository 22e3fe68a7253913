"""VBA's values, variables and flow of control."""
