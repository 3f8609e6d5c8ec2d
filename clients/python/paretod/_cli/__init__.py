"""The `paretod` command."""
