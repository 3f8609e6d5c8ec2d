"""The optimisers. `interface` says what one is, and `registry` lists them."""
