"""How factorised Newton steps see the loss. The loop never asks which view it has.

============  ==================================================================================
`view`        the contract, which it meets by passes over any `Rows`: in memory, or on Dask
`by_copy`     a dense copy of a few rows
`by_gram`     the Gram matrix of a squared loss, which reads no rows at all
`by_columns`  a copy of wide data by columns, skipping those that a bound clears
`choice`      which of them is cheapest
============  ==================================================================================

The *members* are the entries of x that the step may move; all others are zero.
"""
