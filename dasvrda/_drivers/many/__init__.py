"""Many problems on one X, which share their stages, a Gram matrix or a factor."""
