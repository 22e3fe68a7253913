"""Names for cells, columns and tables."""
