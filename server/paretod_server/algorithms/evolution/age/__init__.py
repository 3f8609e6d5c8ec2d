"""Approximation-guided evolution (Bringmann, Friedrich, Neumann and Wagner 2011)."""
