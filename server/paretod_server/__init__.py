"""The paretod server: storage, the life cycle of trials, and the optimisers."""
