"""The papers' algorithms, beside the papers' own figures."""
