"""The default search, which gives its evaluations to whichever of five moves is gaining.

`optimizer` keeps a bounded `archive` of results. `search` is the loop, and `shares` says whose turn
it is: a global model (as in `bayesian`), a `trust_region` round part of the front, `cma_es`, plain
breeding, or exploration. The second and third get local models from a `neighbourhood`. Each run of
CMA-ES has its `aim` and its `distribution`.

Shapes: d parameters, m objectives, c candidates.
"""
