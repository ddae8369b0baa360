"""The algorithm around the kernels. Start at `loop.py`; `stages/` is the paper's own.

==================  ============================================================================
`loop`, `solver`    the one loop, and the way into it
`problem`, `state`  the objective and its points; where a run stands, and the contract of a step
`features/`         which features a step runs on
`schedule`          which kind of step is next, among those that `steps` lists
`stages/`           DASVRDA's stages
`newton/`           Newton steps, which see the loss through `views/`
`full_gradient`     accelerated proximal gradient steps
`stopping/`         the goal, the gap, and when to check them
`paths/`            many scales of one penalty
`many/`             many problems on one X
==================  ============================================================================
"""
