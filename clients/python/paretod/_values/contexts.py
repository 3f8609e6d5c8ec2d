"""The contexts that a server refuses, for callers that send all of several results or none."""

import math

_REACH = 3  # widths of its range, by which a context may exceed that


def absurdity(value: float, low: float, high: float, log: bool = False) -> str:
    """Why a value cannot be meant, if it cannot."""
    if value > 0 or not log:
        start, end, place = map(math.log if log else float, (low, high, value))
        if abs((place - start) / (end - start) - 0.5) <= _REACH + 0.5:
            return ""
    return (
        f"{value:g} lies far outside its range of {low:g} to {high:g}; check the sensor and the "
        "unit, or widen the range"
    )
