"""Test problems with known properties, for tests and benchmarks."""
