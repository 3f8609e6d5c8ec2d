"""What the end of an attempt means, and whether the design or the machine is at fault."""
