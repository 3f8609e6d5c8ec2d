"""How promising a design is: the criteria, one assembly of a score, and its maximiser.

Shapes: c candidates, t goals, which are the objectives that are modelled or one scalar of them.
"""
