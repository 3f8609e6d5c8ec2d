"""What each feature of a study gains or costs."""
