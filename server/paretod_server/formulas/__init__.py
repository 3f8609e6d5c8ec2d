"""The one small language of input constraints, derived values and conditions.

`parser` reads text into the `nodes` of a tree, which `evaluation` works out for many designs at
once, and which `linear` turns into coefficients where it can. A `tape` is a quicker way to
work out plain arithmetic. No text is ever run as code.
"""
