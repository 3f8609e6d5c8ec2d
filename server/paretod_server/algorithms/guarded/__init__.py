"""The Bayesian search for real hardware, which keeps to `safe`, `max_move` and `per_batch`.

`search` picks each design from the `ranking` of those that are within the ask's reach. `safety`
says which designs are very likely within the safe limits, and `travel` when one that is several
moves away is worth the journey.
"""
