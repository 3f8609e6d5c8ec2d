"""The life of a trial: handed out, reported on, answered, and perhaps taken back."""
