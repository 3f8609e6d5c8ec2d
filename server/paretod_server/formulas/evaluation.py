"""Works a formula out for n designs at once.

A value is NaN where it cannot be had: because something that it needs is absent, such as an
inactive parameter; or through a fault, such as a division by zero. Either spreads to whatever is
worked out from it, unless the rest settles the matter: `false and`, `true or`, and 0 times an
absent value.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from paretod_server.formulas.nodes import (
    COMPARISONS,
    CONDITIONS,
    Chain,
    Name,
    Node,
    Number,
    Operation,
    parts_of,
)

# So that 0.1 * 3 <= 0.3 holds, as it does on paper.
ROUNDING = 2 * np.finfo(float).eps
_BETWEEN_WORDS = 1e200  # their codes are farther apart than this, and none is nearer than another
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "neg": np.negative, "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "sin": np.sin, "cos": np.cos, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
_FAULTS = {
    "/": "a division by zero",
    "sqrt": "the square root of a negative number",
    "log": "the logarithm of a number that is not positive",
    "^": "a power that is no finite real number",
}
_TOO_LARGE = "a number that is too large"
_OPPOSITES = dict(zip(COMPARISONS, (">=", ">", "<=", "<", "!=", "=="), strict=True))


class Values(NamedTuple):
    """Each is an (n,) array, or one value for all."""

    number: Any
    absent: Any = False  # where it is NaN for want of a value, and through no fault

    @property
    def faulty(self) -> Any:
        return ~np.isfinite(self.number) & ~np.asarray(self.absent)


def evaluate(node: Node, names: Mapping[str, Values]) -> Values:
    with np.errstate(all="ignore"):
        values = _values(node, names)
        return (
            values if isinstance(node, Operation) and node.kind in CONDITIONS else _finite(values)
        )


def excess(node: Node, names: Mapping[str, Values], known: Mapping[str, Any] | None = None) -> Any:
    """How far a condition is from holding: above 0 where it does not, and if it can, smoothly.

    It is NaN at a fault, and minus infinity where the answer rests on an absent value. Names that
    stand for conditions can have theirs `known`.
    """
    with np.errstate(all="ignore"):
        return _excess(node, names, known or {}, wanted=True)


def fault(node: Node, names: Mapping[str, Values]) -> str:
    """Why one design's value is faulty, or nothing if the fault lies in a name."""
    for part in parts_of(node):
        if evaluate(part, names).faulty.any():
            return fault(part, names)
    if isinstance(node, Operation):
        return _FAULTS.get(node.kind, _TOO_LARGE)
    if isinstance(node, Chain):
        divisors = (evaluate(operand, names).number for sign, operand in node.rest if sign == "/")
        return _TOO_LARGE if all(map(np.all, divisors)) else _FAULTS["/"]
    return ""


def _values(node: Node, names: Mapping[str, Values]) -> Values:
    """A fault may still be infinity here. That saves time, and is mended where it could vanish."""
    if isinstance(node, Name):
        return names[node.text]
    if isinstance(node, Number):
        return Values(np.float64(node.value))
    if isinstance(node, Chain):
        total = _values(node.first, names)
        for sign, operand in node.rest:
            total = _applied(sign, total, _values(operand, names))
        return total
    kind, operands = node.kind, [_values(operand, names) for operand in node.operands]
    if kind == "in":
        return _joined("or", [_compared("==", operands[0], member) for member in operands[1:]])
    if kind in ("and", "or"):
        return _joined(kind, operands)
    if kind in COMPARISONS:
        return _compared(kind, *operands)
    if kind == "not":
        return _compared("==", operands[0], Values(0.0))
    if len(operands) == 1:
        number, absent = _finite(operands[0]) if kind == "exp" else operands[0]
        return Values(OPERATORS[kind](number), absent)
    return reduce(partial(_applied, kind), operands)


def _applied(sign: str, left: Values, right: Values) -> Values:
    number = OPERATORS[sign](left.number, right.number)
    plain = sign in "/^" and isinstance(right.number, float) and 0 < right.number < np.inf
    if not (plain or sign in "+-*"):  # NumPy finds numbers for 1 / infinity, 1 ^ NaN and the like
        number = number + 0 * left.number + 0 * right.number
    if left.absent is False and right.absent is False:
        return Values(number)
    absent = _absent(left, right)
    if sign == "*":
        nothing = absent & ((left.number == 0) | (right.number == 0))
        return Values(np.where(nothing, 0.0, number), absent & ~nothing)
    return Values(number, absent)


def _finite(values: Values) -> Values:
    """With NaN for infinity."""
    return Values(values.number + 0 * values.number, values.absent)


def _absent(*operands: Values) -> Any:
    """A fault outweighs an absence."""
    if all(operand.absent is False for operand in operands):
        return False
    some = reduce(np.logical_or, (operand.absent for operand in operands))
    return some & ~reduce(np.logical_or, (operand.faulty for operand in operands))


def _compared(sign: str, left: Values, right: Values) -> Values:
    gap = left.number - right.number
    close = np.abs(gap) <= ROUNDING * np.maximum(np.abs(left.number), np.abs(right.number))
    if sign in ("==", "!="):
        holds = close if sign == "==" else ~close
    else:
        beyond = gap < 0 if sign[0] == "<" else gap > 0
        holds = beyond | close if sign[1:] else beyond & ~close
    return Values(holds + 0 * gap + 0.0, _absent(left, right))


def _joined(word: str, operands: list[Values]) -> Values:
    decisive = float(word == "or")
    settled = reduce(np.logical_or, (np.abs(np.sign(each.number)) == decisive for each in operands))
    unknown = reduce(np.logical_or, (np.isnan(each.number) for each in operands)) & ~settled
    number = np.where(unknown, np.nan, np.where(settled, decisive, 1 - decisive))
    absent = _absent(*operands)
    return Values(number, absent if absent is False else absent & unknown)


def _excess(node: Node, names: Mapping[str, Values], known: Mapping[str, Any], wanted: bool) -> Any:
    kind, operands = node.kind if isinstance(node, Operation) else "", parts_of(node)
    if kind == "not":
        return _excess(operands[0], names, known, not wanted)
    if kind in ("and", "or"):
        pick = np.maximum if (kind == "and") == wanted else np.fmin
        return reduce(pick, (_excess(operand, names, known, wanted) for operand in operands))
    if kind in COMPARISONS[:4]:
        left, right = _values(operands[0], names), _values(operands[1], names)
        below = (kind if wanted else _OPPOSITES[kind])[0] == "<"
        gap, absent = _finite(_applied("-", *((left, right) if below else (right, left))))
    elif kind == ("==" if wanted else "!="):
        left, right = _values(operands[0], names), _values(operands[1], names)
        (holds, absent), gap = _compared("==", left, right), np.abs(left.number - right.number)
        gap = np.where(holds == 1, -0.5, np.where(gap > _BETWEEN_WORDS, 0.5, gap) + holds)
    elif isinstance(node, Name) and node.name in known:
        gap, absent = known[node.name] * (1 if wanted else -1), names[node.name].absent
    else:
        holds, absent = _values(node, names)
        gap = (0.5 - np.abs(np.sign(holds))) * (1 if wanted else -1)
    return gap if absent is False else np.where(absent, -np.inf, gap)
