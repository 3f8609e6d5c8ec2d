"""The commands for working on trials by hand, as at a lab bench."""
