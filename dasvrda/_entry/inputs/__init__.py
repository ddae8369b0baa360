"""The checks and conversions of the arguments."""
