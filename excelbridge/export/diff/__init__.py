"""The report of `diff`, as a page or as sheets."""
