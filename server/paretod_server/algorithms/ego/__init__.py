"""Efficient global optimisation: one loop (`loop`), and the criteria that it can maximise.

Shapes: c candidates, t modelled outputs.
"""
