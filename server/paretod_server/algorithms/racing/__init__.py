"""Racing under noise (Marceau and Schoenauer 2014)."""
