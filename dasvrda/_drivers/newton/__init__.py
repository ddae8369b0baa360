"""Newton steps. `step.py` is the step, with its line search. It has five ways to solve its model:

============  =================================================================================
`factorised`  by a Cholesky factor on the coefficients that are free to move, up to a few thousand
`ridge`       for all the targets of a ridge regression at once, tall or wide; `shifted` serves it
`row_space`   in the span of the rows, for other losses with a ridge and far more features than rows
`drifting`    by a Cholesky factor on only the coefficients that the stages still move under L1
`conjugate`   by conjugate gradients, at any size; `quadratic_model` and `hessian_operator` serve it
============  =================================================================================

Along a path, `trend` gives the factorised step a better model.
"""
