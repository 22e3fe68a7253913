"""What a partitioned survival model adds to the writing of a model as a workbook."""
