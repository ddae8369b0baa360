"""Data frames as X: how their columns are read, and how they become features."""
