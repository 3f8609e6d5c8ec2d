"""Locally best trade-offs (Braun, Heling, Shukla and Schmeck 2017)."""
