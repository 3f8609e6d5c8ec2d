"""Where attempts run: on this machine, or as the jobs of a queue."""
