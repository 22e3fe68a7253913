"""The audit as a web page or as sheets, alone or within a validation report."""
