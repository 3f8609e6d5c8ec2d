"""Sorts input constraints into linear relations, which are solved exactly, and other rules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.formulas import parser
from paretod_server.formulas.linear import Terms, terms_of
from paretod_server.formulas.nodes import Name, Node, Number, Operation, clauses, names_in, within
from paretod_server.space.parameters import Categorical, Numeric, Ordered, Parameter
from paretod_server.space.scope import Scope

Limits = Mapping[str, tuple[float | None, float | None]]  # the lowest and highest values, by name

_SIGNS = {"<=": 1, ">=": -1, "==": 1}
_EQUAL = 1e-13  # of the size of an equality's terms: it allows for the digits of a new design


@dataclass(frozen=True, eq=False)
class Relation:
    """coefficients · row <= limit, or == limit."""

    coefficients: Floats
    limit: float
    equality: bool


@dataclass(frozen=True, eq=False)
class Clause:
    """One of the conditions that all have to hold."""

    node: Node
    relation: Relation | None = None  # if it is linear in ranges that are always active
    equality: bool = False  # it is linear, and has to be solved for
    tolerance: float = 0.0  # of an equality that is no relation


def parse_clauses(texts: Sequence[str], limits: Limits, scope: Scope) -> Iterator[Clause]:
    """One for each comparison and limit: "1 <= x + y <= 2" gives two."""
    linear = _Linear(scope)
    for i, text in enumerate(texts):
        field = f"input_constraints[{i}]"
        node = parser.parse(text, scope.input_vocabulary, field, condition=True, any_length=True)
        scope.check_known(node, text, field)
        for each in clauses(node):
            if what := _flaw(each, scope, terms := linear.difference(each)):
                raise parser.mistake(field, text, min(names_in(each).values(), default=0), what)
            # A relation costs the same however long its text is, as with a sum of 1,000 terms.
            if not (clause := _clause(each, scope, terms)).relation:
                parser.check_length(text, field)
            yield clause
    for name, (low, high) in limits.items():
        for sign, limit in [("==", low)] if low == high else [(">=", low), ("<=", high)]:
            if limit is not None:
                node = Operation(sign, (Name(name, 0), Number(limit)))
                yield _clause(node, scope, linear.difference(node))


def equated(node: Node, scope: Scope, kinds: Sequence[str] = ("==", "!=", "in")) -> set[str]:
    """The parameters that it tests for being exactly something."""
    parts = (each for formula in scope.formulas_in(node) for each in within(formula))
    tests = (each for each in parts if isinstance(each, Operation) and each.kind in kinds)
    return {name for test in tests for name in scope.parameters_in(test)}


def _flaw(node: Node, scope: Scope, terms: Terms | None) -> str:
    used = [scope.parameters[name] for name in scope.parameters_in(node)]
    if terms is not None and not np.all(np.isfinite(terms)):
        return "a number is too large or is divided by zero"
    if terms is not None and terms[:-1].any():
        return ""
    # Fixing a parameter must not make a constraint on it a mistake.
    if not used or (terms is not None and all(parameter.value_count != 1 for parameter in used)):
        return "no parameter is left to constrain"
    exact = equated(node, scope, ("==", "in")) if terms is None else ()
    if any(not scope.parameters[name].value_count for name in exact):
        return (
            "== on a real parameter has to be linear, and to stand on its own; give it a band "
            "instead, as in 0.99 <= a * b <= 1.01"
        )
    return ""


def _clause(node: Node, scope: Scope, terms: Terms | None) -> Clause:
    if terms is None or not np.all(np.isfinite(terms)) or not terms[:-1].any():
        return Clause(node)
    assert isinstance(node, Operation)
    equality, parameters = node.kind == "==", list(scope.parameters.values())
    weighted = {column: parameters[column] for column in np.flatnonzero(terms[:-1])}
    conditional = any(scope.parameters[name].when for name in scope.parameters_in(node))
    if not conditional and all(isinstance(p, Numeric) for p in weighted.values()):
        terms = _SIGNS[node.kind] * terms
        return Clause(node, Relation(terms[:-1], -terms[-1], equality), equality)
    size = sum(abs(float(terms[column])) * _largest(p) for column, p in weighted.items())
    return Clause(node, None, equality, _EQUAL * (size + abs(float(terms[-1]))))


def _largest(parameter: Parameter) -> float:
    assert not isinstance(parameter, Categorical)
    ends = parameter.values if isinstance(parameter, Ordered) else (parameter.low, parameter.high)
    return max(map(abs, ends))


class _Linear:
    """Terms in the parameters' own values, with derived values written out."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._size = scope, len(scope.parameters)
        self._derived: dict[str, Terms | None] = {}
        for name in scope.in_order:
            self._derived[name] = terms_of(scope.derived[name], self._of_name, self._size)

    def difference(self, comparison: Node) -> Terms | None:
        """Of the two sides, if it is <=, >= or == and they are linear."""
        if not isinstance(comparison, Operation) or comparison.kind not in _SIGNS:
            return None
        left, right = (terms_of(side, self._of_name, self._size) for side in comparison.operands)
        with np.errstate(all="ignore"):
            return None if left is None or right is None else left - right

    def _of_name(self, name: str) -> Terms | None:
        if (parameter := self._scope.parameters.get(name)) is None:
            return self._derived.get(name)
        if isinstance(parameter, Categorical):
            return None
        terms = np.zeros(self._size + 1)
        if isinstance(parameter, Ordered) and parameter.value_count == 1 and not parameter.when:
            terms[-1] = parameter.values[0]
        else:
            terms[self._scope.columns[name]] = 1
        return terms
