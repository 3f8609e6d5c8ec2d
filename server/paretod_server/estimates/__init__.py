"""What samples say of a design, and what a run's progress says of its end, without a surrogate."""
