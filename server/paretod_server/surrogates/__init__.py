"""Models of a study's outputs.

`training_data` sums up observations, and sets `wild` values aside. The `modeller` turns it into a
`fit`: a Gaussian process (`gp`) for each output, and a classifier of `failures`.
"""
