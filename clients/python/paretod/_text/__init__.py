"""Text on its way in and out: encodings, files and HTML."""
