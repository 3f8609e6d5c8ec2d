"""What is read from results: fronts, choices, lists of trials and overviews. It stores nothing."""
