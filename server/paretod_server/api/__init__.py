"""The wire: translates messages to and from the studies layer, and nothing else."""
