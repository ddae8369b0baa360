"""The public functions: their signatures, their manual and little else."""
