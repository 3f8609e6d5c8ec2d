"""Gaussian processes: one `kernel`, one `process` on it, and one way of `fitting` it.

A `model` is a process together with a `warping` of its output. Models of the whole space and
`local` ones differ only in their features and their prior.

Shapes: n training points, c candidates, D features.
"""
