"""VBA to Python. What the Python imports is in `excelbridge.vba`."""
