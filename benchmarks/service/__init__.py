"""The speed of the server and the runner, and what they lose to faults."""
