"""Tables of results, as people and simulators save them."""
