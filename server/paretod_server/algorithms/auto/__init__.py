"""The default search, which gives its evaluations to whichever of five moves is gaining.

`search` is the loop. It keeps a bounded `archive` of results, and `shares` says whose turn it is:
a global model (as in `bayesian`), `refinement` of the front with local models, a `descent` by
CMA-ES on local models, plain breeding, or exploration. Both local moves get their models from a
`neighbourhood`. Each descent has its `aim` and its `distribution`.

Shapes: d parameters, m objectives, c candidates.
"""
