"""Studies and the life cycle of their trials. `service` is the way in."""
