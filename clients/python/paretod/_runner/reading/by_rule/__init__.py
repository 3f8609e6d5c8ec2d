"""Finds a value at the place that a rule or a pattern names, and makes such rules."""
