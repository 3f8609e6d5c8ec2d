"""Single values: their types, names and units, and how numbers are written."""
