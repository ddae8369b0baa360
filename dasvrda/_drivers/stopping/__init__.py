"""When a run stops.

==============  ================================================================================
`tolerance`     the rule: how small the error must be
`certificate`   the duality gap
`monitor`       when to check, and why to stop; `stall` notices a lack of headway
`checker`       how to check; `controls` and `unpenalised` deal with features that have no penalty
`stationarity`  estimates of the error where there is no gap; `unproven`, where none is wanted
`outcome`       how a run has ended
==============  ================================================================================
"""
