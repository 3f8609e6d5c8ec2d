"""The coefficients of a formula that is linear."""

from collections.abc import Callable

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.formulas.evaluation import evaluate
from paretod_server.formulas.nodes import Chain, Name, Node, Number, Operation

Terms = Floats  # (d + 1,) a coefficient for each parameter, and then a constant


def terms_of(node: Node, of_name: Callable[[str], Terms | None], size: int) -> Terms | None:
    """None if it is not linear. A fault, such as a division by zero, leaves some not finite."""
    if isinstance(node, Name):
        return of_name(node.name)
    if isinstance(node, Number):
        return np.append(np.zeros(size), node.value)
    if isinstance(node, Chain):
        total = terms_of(node.first, of_name, size)
        for sign, operand in node.rest:
            total = _combined(sign, total, terms_of(operand, of_name, size))
        return total
    operands = [terms_of(operand, of_name, size) for operand in node.operands]
    if node.kind == "neg":
        return None if operands[0] is None else -operands[0]
    if any(terms is None or terms[:-1].any() for terms in operands):
        return None
    constants = tuple(Number(terms[-1]) for terms in operands if terms is not None)
    return np.append(np.zeros(size), evaluate(Operation(node.kind, constants), {}).number)


def _combined(sign: str, left: Terms | None, right: Terms | None) -> Terms | None:
    if left is None or right is None:
        return None
    with np.errstate(all="ignore"):
        if sign in "+-":
            return left + right if sign == "+" else left - right
        if not right[:-1].any():
            return left / right[-1] if sign == "/" else left * right[-1]
        return None if sign == "/" or left[:-1].any() else left[-1] * right
