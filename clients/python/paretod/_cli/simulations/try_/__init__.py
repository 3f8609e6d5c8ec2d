"""`paretod try`: one simulation, before any budget is spent."""
