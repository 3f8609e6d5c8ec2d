"""What follows when a simulator is not the one that made the results so far."""
