"""Finds a value by its name alone."""
