"""Kernels for the factorised Newton steps of `_drivers/newton/`.

===============  ==================================================================================
`members`        which entries of x the Hessian covers, and which want to join them
`group_members`  the same for a group penalty
`group_model`    the step's model for a group penalty; `quadratic.Model` is that for an elastic net
`dual`           the dual point that a step yields
===============  ==================================================================================

x and the gradient are flat here: entry j K + c is output c of feature j, and the intercept is last.
An `own` vector has an entry for each member.
"""
