"""The commands that act on a whole study, or on the server that holds it."""
