"""A study as a notebook shows it, and as a report."""
