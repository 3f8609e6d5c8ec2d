"""Models of what has been evaluated: Gaussian processes, and a classifier of failures."""
