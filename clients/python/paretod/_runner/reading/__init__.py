"""Reads the values of a result from what a simulator wrote.

A `Document` gives a file's lines in bounded memory. `patterns`, `json_objects`, `lines` and
`tables` each find values in one form, and give a `Finding` or a `Doubt`. `values` chooses among
them within one file, and `files` among several files. Nothing is guessed: a doubt fails the trial.
"""
