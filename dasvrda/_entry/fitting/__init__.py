"""The way from checked arguments to the solver's loop."""
