"""The search space.

A design has three forms. *Params* are what users see: a name and a typed value for each
parameter. A *row* holds the same exactly, as one float a parameter (a choice is its index). A
*point* lies in the unit cube, where optimisers work.
"""
