"""What the dashboard and the report show of a study, as plain data of bounded size."""
