"""`auto` with fidelity levels: search on a cheap level, and spend the last one on the front.

Cheap results become `estimates` of the last level's, through a translation that is learnt from
designs with both. `search` runs `auto` on those, and `promotion` picks which to confirm.

Shapes: n designs, d parameters, m objectives, k constraints.
"""
