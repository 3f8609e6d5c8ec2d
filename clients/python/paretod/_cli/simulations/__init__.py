"""The commands that run simulators."""
