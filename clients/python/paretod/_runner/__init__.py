"""`paretod run`: evaluates trials by running a program."""
