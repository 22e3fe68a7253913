"""What the workbook's macros show of its meaning. They are rehearsed, and no file is touched."""
