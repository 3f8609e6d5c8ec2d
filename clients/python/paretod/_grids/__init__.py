"""The cells of any table, before it is known what they mean."""
