"""The fronts that `auto` finds, and the time that it takes."""
