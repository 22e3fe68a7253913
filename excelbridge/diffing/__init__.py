"""What changed between two versions of a workbook, and what each change did to the results."""
