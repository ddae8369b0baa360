"""Cross-validation: how the rows are split, and how the held-out ones are scored."""
