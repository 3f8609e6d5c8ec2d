"""One run of the simulator, and what is kept on disk about it."""
