"""The commands that show what a study has found."""
