"""A study's definition as the user writes it, and as a request."""
