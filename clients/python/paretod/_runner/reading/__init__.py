"""Reads the values of a result from what a simulator wrote.

A `Document` gives a file's lines in bounded memory. An output is read in one of three ways:

- `by_name` gathers every reading of its name, from statements, tables and JSON objects, and gives a
  value only if they agree or are one history.
- `by_rule.lookup` goes to the place that one of the user's rules names.
- `by_rule.patterns` takes what the user's regular expression matches.

Each gives a `Finding`, or a `Problem` that fails the trial, and `files` makes a result of those.
"""
