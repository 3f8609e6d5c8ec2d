"""Bayesian optimisers: one loop, and the acquisition criteria that it can maximise.

For each design, `loop` turns the results into `training_data`, has `modeller` fit `surrogates` to
it, builds a criterion (`ehvi`, `sms_ego`, `mpoi` or `scalarizers`), and lets `maximizer` find the
design that it rates highest.

Shapes: c candidates, t modelled outputs.
"""
