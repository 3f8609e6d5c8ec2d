"""What a study optimises, and how two definitions differ."""
