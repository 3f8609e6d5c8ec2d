"""How designs and results are stored, and what a revision of the definition makes of them."""
