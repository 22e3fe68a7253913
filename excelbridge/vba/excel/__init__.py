"""Excel's objects, over the cells of a model and nothing else."""
