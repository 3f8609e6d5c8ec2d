"""Studies as they are stored: their definitions, their trials' leases, and their results."""
