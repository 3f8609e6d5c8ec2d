"""The [simulator] table: what a simulator is given, and where it leaves its results."""
