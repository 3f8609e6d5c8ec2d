"""Reads a linear relation such as "angle + 2 * vanes <= 16" into numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, suggestion
from paretod_server.space.parameters import Numeric, Ordered, Parameter

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMPARISONS = {"<=": 1, "≤": 1, ">=": -1, "≥": -1, "==": 0, "=": 0}
_DEEPEST = 50


@dataclass(frozen=True, eq=False)
class Relation:
    """coefficients · row <= limit, or == limit."""

    coefficients: Floats
    limit: float
    equality: bool


def parse_relations(text: str, parameters: Sequence[Parameter], field: str) -> list[Relation]:
    """One relation for each comparison in the text: "1 <= x + y <= 2" gives two."""
    with np.errstate(all="ignore"):
        return _Parser(text, parameters, field).relations()


class _Parser:
    """Recursive descent. An expression is d coefficients followed by a constant."""

    def __init__(self, text: str, parameters: Sequence[Parameter], field: str) -> None:
        self._where = f"{field}: in {text[:200]!r}"
        self._parameters = parameters
        self._columns = {parameter.name: i for i, parameter in enumerate(parameters)}
        names = "|".join(map(re.escape, sorted(self._columns, key=len, reverse=True)))
        tokens = re.findall(rf"(?:{names})(?!\w)|{_NUMBER}|\w+|[<>=!]=|\*\*|\S", text)
        self._tokens: list[str] = ["", *reversed(tokens)]

    def relations(self) -> list[Relation]:
        sides, signs = [self._sum(0)], []
        while self._tokens[-1] in _COMPARISONS:
            signs.append(_COMPARISONS[self._tokens.pop()])
            sides.append(self._sum(0))
        if self._tokens[-1] or not signs:
            raise self._unexpected(self._tokens[-1], "+, -, *, /, <=, >= or ==")
        relations = []
        for sign, (left, right) in zip(signs, pairwise(sides), strict=True):
            difference = (sign or 1) * (left - right)
            if not np.all(np.isfinite(difference)):
                raise Invalid(f"{self._where}, a number is too large or is divided by zero")
            if not difference[:-1].any():
                raise Invalid(f"{self._where}, no parameter is left to constrain")
            relations.append(Relation(difference[:-1], -difference[-1], equality=not sign))
        return relations

    def _sum(self, depth: int) -> Floats:
        total = self._product(depth)
        while self._tokens[-1] in ("+", "-"):
            sign = 1 if self._tokens.pop() == "+" else -1
            total = total + sign * self._product(depth)
        return total

    def _product(self, depth: int) -> Floats:
        product = self._factor(depth)
        while self._tokens[-1] in ("*", "/"):
            divide = self._tokens.pop() == "/"
            factor = self._factor(depth)
            if not factor[:-1].any():
                product = product / factor[-1] if divide else product * factor[-1]
            elif divide or product[:-1].any():
                raise Invalid(
                    f"{self._where}, a parameter multiplies or divides another, which is not "
                    "linear; tell that quantity as an outcome constraint instead"
                )
            else:
                product = product[-1] * factor
        return product

    def _factor(self, depth: int) -> Floats:
        if depth > _DEEPEST:
            raise Invalid(f"{self._where}, the nesting is over {_DEEPEST} deep; simplify it")
        token = self._tokens.pop()
        terms = np.zeros(len(self._parameters) + 1)
        if token in self._columns:
            parameter = self._parameters[self._columns[token]]
            if isinstance(parameter, Ordered) and parameter.levels == 1:
                terms[-1] = parameter.values[0]
            elif isinstance(parameter, Numeric):
                terms[self._columns[token]] = 1
            else:
                raise Invalid(f"{self._where}, {token!r} has choices; use numeric parameters only")
        elif re.fullmatch(_NUMBER, token):
            terms[-1] = float(token)
        elif token in ("+", "-"):
            terms = self._factor(depth + 1) * (1 if token == "+" else -1)
        elif token == "(":
            terms = self._sum(depth + 1)
            if (closing := self._tokens.pop()) != ")":
                raise self._unexpected(closing, "')'")
        elif token.isidentifier():
            mend = suggestion(token, self._columns)
            raise Invalid(f"{self._where}, {token!r} is not a parameter; {mend}")
        else:
            raise self._unexpected(token, "a parameter or a number")
        return terms

    def _unexpected(self, token: str, wanted: str) -> Invalid:
        return Invalid(
            f"{self._where}, expected {wanted}, got {repr(token) if token else 'the end'}"
        )
