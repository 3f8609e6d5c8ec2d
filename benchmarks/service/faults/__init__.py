"""Real faults under real processes."""
