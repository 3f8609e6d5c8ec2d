"""Reads a formula, and says where any mistake in it is."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.formulas.nodes import (
    COMPARISONS,
    FUNCTIONS,
    Chain,
    Name,
    Node,
    Number,
    Operation,
    within,
)

Choice = float | int | str | bool

LONGEST = 30_000  # characters
DEEPEST = 50

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "=": "==", "**": "^", "−": "-", "×": "*"}
_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0}
_FIRST_CODE = -1e300  # of a word, where no number will be
_SHOWN = 60  # characters on either side of a mistake


class _Kind(Enum):
    NUMBER = auto()
    TRUTH = auto()  # it also serves as 0 or 1
    WORD = auto()  # it can only be the same as another, or not


class _Term(NamedTuple):
    node: Node
    kind: _Kind
    place: int
    literal: Choice | None = None


class Vocabulary:
    """The names that formulas may use. A name may be any text, such as `wall-mm`."""

    def __init__(
        self,
        choices: Mapping[str, Sequence[Choice]],
        others: Iterable[str],
        catalogues: Mapping[str, str] | None = None,
    ) -> None:
        """`choices` has those of every parameter and descriptor: none for one that is a number.
        `catalogues` says which parameter each descriptor, such as `motor.mass`, is of."""
        self.choices, self.names, self.catalogues = choices, {*choices, *others}, catalogues or {}
        words = sorted({c for each in choices.values() for c in each if isinstance(c, str)})
        self._codes = {word: _FIRST_CODE * (1 + i / len(words)) for i, word in enumerate(words)}
        names = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        self.tokens = re.compile(
            rf"""(?:{names})(?!\w)|{_NUMBER}|\w+|'[^']*'|"[^"]*"|[<>=!]=|\*\*|\S"""
        )

    def code(self, choice: Choice) -> float:
        return self._codes.get(choice, math.nan) if isinstance(choice, str) else float(choice)


def parse(
    text: str, vocabulary: Vocabulary, field: str, condition: bool, any_length: bool = False
) -> Node:
    """Names that the vocabulary lacks are let through, for the caller to judge."""
    if not any_length:
        check_length(text, field)
    return _Parser(text, vocabulary, field).formula(condition)


def check_length(text: str, field: str) -> None:
    if len(text) > LONGEST:
        raise Invalid(f"{field}: needs at most {LONGEST:,} characters, got {len(text):,}")


def mistake(field: str, text: str, place: int, what: str) -> Invalid:
    start = max(place - _SHOWN, 0)
    shown = "…" * bool(start) + text[start : place + _SHOWN] + "…" * (len(text) > place + _SHOWN)
    return Invalid(f"{field}: in {shown!r}, at character {place + 1}, {what}")


class _Parser:
    """Recursive descent, with Python's order of operations."""

    def __init__(self, text: str, vocabulary: Vocabulary, field: str) -> None:
        self._text, self._vocabulary, self._field = text, vocabulary, field
        found = [(token[0], token.start()) for token in vocabulary.tokens.finditer(text)]
        self._tokens = [("", len(text)), *reversed(found)]
        self._depth = self._repeated = 0

    def formula(self, condition: bool) -> Node:
        term = self._either()
        if self._next:
            raise self._unexpected("an operator")
        if condition and not self._is_condition(term):
            raise self._unexpected("a comparison such as <=, >= or ==")
        return self._number(term)

    @property
    def _next(self) -> str:
        token = self._tokens[-1][0]
        return _SPELLINGS.get(token, token)

    def _take(self, *wanted: str) -> str | None:
        if (token := self._next) not in wanted:
            return None
        self._tokens.pop()
        return token

    def _either(self) -> _Term:
        return self._joined("or", lambda: self._joined("and", self._negation))

    def _joined(self, word: str, part: Callable[[], _Term]) -> _Term:
        terms = [part()]
        while self._take(word):
            terms.append(part())
        if len(terms) == 1:
            return terms[0]
        return _Term(Operation(word, tuple(map(self._truth, terms))), _Kind.TRUTH, terms[0].place)

    def _negation(self) -> _Term:
        place = self._tokens[-1][1]
        if "not" in self._vocabulary.names or not self._take("not"):
            return self._comparison()
        return _Term(
            Operation("not", (self._truth(self._nested(self._negation)),)), _Kind.TRUTH, place
        )

    def _comparison(self) -> _Term:
        terms, signs = [self._chain("+-")], []
        if word := self._take("in", "not"):
            if word == "not" and not self._take("in"):
                raise self._unexpected("'in'")
            node: Node = Operation("in", (terms[0].node, *self._members(terms[0])))
            return _Term(
                Operation("not", (node,)) if word == "not" else node, _Kind.TRUTH, terms[0].place
            )
        while sign := self._take(*COMPARISONS):
            signs.append(sign)
            terms.append(self._chain("+-"))
        # The middle of a < b < c is worked out twice, which nesting would double again and again.
        for middle in terms[1:-1]:
            self._repeated += sum(1 for _ in within(middle.node))
            if self._repeated > max(len(self._text), LONGEST):
                raise self._mistake(middle.place, "too many comparisons are nested; simplify it")
        parts = tuple(
            self._compared(s, *pair) for s, pair in zip(signs, pairwise(terms), strict=True)
        )
        if not parts:
            return terms[0]
        return _Term(
            parts[0] if len(parts) == 1 else Operation("and", parts), _Kind.TRUTH, terms[0].place
        )

    def _members(self, value: _Term) -> list[Node]:
        if not (opening := self._take("[", "(")):
            raise self._unexpected("a list such as ['a', 'b']")
        members = self._listed("]" if opening == "[" else ")")
        return [self._compared("==", value, member).operands[1] for member in members]

    def _compared(self, sign: str, left: _Term, right: _Term) -> Operation:
        if sign not in ("==", "!="):
            return Operation(sign, (self._number(left), self._number(right)))
        for one, other in ((left, right), (right, left)):
            choices = self._choices(one)
            if choices and other.literal is not None and other.literal not in choices:
                words = [choice for choice in choices if isinstance(choice, str)]
                mend = (
                    suggestion(str(other.literal), words)
                    if len(words) == len(choices)
                    else f"expected one of {listing(choices)}"
                )
                raise self._mistake(other.place, f"{other.literal!r} is not a choice; {mend}")
            if one.kind == _Kind.WORD and not (
                self._choices(other) or (choices and other.literal is not None)
            ):
                bare = other.node.name if isinstance(other.node, Name) else None
                if bare in choices:
                    raise self._mistake(
                        other.place, f"the choice {bare} needs quotes, as in {bare!r}"
                    )
                self._number(one)
        return Operation(sign, (left.node, right.node))

    def _chain(self, signs: str) -> _Term:
        def part() -> _Term:
            return self._chain("*/") if signs == "+-" else self._signed()

        first, rest = part(), []
        while sign := self._take(*signs):
            rest.append((sign, self._number(part())))
        return (
            _Term(Chain(self._number(first), tuple(rest)), _Kind.NUMBER, first.place)
            if rest
            else first
        )

    def _signed(self) -> _Term:
        token, place = self._tokens[-1]
        if token not in self._vocabulary.names and (sign := self._take("+", "-")):
            node = self._number(term := self._nested(self._signed))
            literal = -term.literal if sign == "-" and isinstance(term.literal, float) else None
            return _Term(
                Operation("neg", (node,)) if sign == "-" else node, _Kind.NUMBER, place, literal
            )
        base = self._atom()
        if not self._take("^"):
            return base
        operands = self._number(base), self._number(self._nested(self._signed))
        return _Term(Operation("^", operands), _Kind.NUMBER, place)

    def _atom(self) -> _Term:
        (token, place), vocabulary = self._tokens[-1], self._vocabulary
        is_word = token.isidentifier() and token not in ("and", "or", "not", "in")
        is_text = len(token) > 1 and token[0] in "'\""
        if not (
            token in vocabulary.names or is_word or is_text or re.fullmatch(rf"{_NUMBER}|\(", token)
        ):
            raise self._unexpected("a name or a number")
        self._tokens.pop()
        if is_word and self._take("("):
            return self._call(token, place)
        if token in vocabulary.names:
            kinds = set(map(type, vocabulary.choices.get(token, ())))
            kind = _Kind.WORD if str in kinds else _Kind.TRUTH if kinds == {bool} else _Kind.NUMBER
            return _Term(self._name(token, place), kind, place)
        if is_text:
            return _Term(Number(vocabulary.code(token[1:-1])), _Kind.WORD, place, token[1:-1])
        if token == "(":
            term = self._nested(self._either)
            if not self._take(")"):
                raise self._unexpected("')'")
            return term
        if is_word and token not in _CONSTANTS:
            return _Term(Name(token, place), _Kind.NUMBER, place)
        if math.isinf(value := _CONSTANTS[token] if is_word else float(token)):
            raise self._mistake(place, "a number is too large")
        return _Term(
            Number(value), _Kind.TRUTH if is_word and token != "pi" else _Kind.NUMBER, place, value
        )

    def _name(self, token: str, place: int) -> Name:
        catalogues = self._vocabulary.catalogues
        if parameter := catalogues.get(token):
            return Name(parameter, place, token[len(parameter) + 1 :])
        if self._next == "." and token in catalogues.values():
            text = token + "." + self._tokens[-2][0]
            raise self._mistake(place, f"{text!r} is no descriptor; {suggestion(text, catalogues)}")
        return Name(token, place)

    def _call(self, name: str, place: int) -> _Term:
        if name not in FUNCTIONS:
            raise self._mistake(place, f"{name!r} is not a function; {suggestion(name, FUNCTIONS)}")
        arguments = tuple(map(self._number, self._listed(")")))
        if (len(arguments) == 1) != (FUNCTIONS[name] == 1):
            wanted = "one value" if FUNCTIONS[name] else "two values or more"
            raise self._mistake(place, f"{name} needs {wanted}, got {len(arguments)}")
        return _Term(Operation(name, arguments), _Kind.NUMBER, place)

    def _listed(self, closing: str) -> list[_Term]:
        terms = [self._nested(self._either)]
        while self._take(",") and self._next != closing:
            terms.append(self._nested(self._either))
        if not self._take(closing):
            raise self._unexpected(f"',' or {closing!r}")
        return terms

    def _nested(self, part: Callable[[], _Term]) -> _Term:
        self._depth += 1
        if self._depth > DEEPEST:
            raise self._mistake(
                self._tokens[-1][1], f"the nesting is over {DEEPEST} deep; simplify it"
            )
        term = part()
        self._depth -= 1
        return term

    def _choices(self, term: _Term) -> Sequence[Choice]:
        return (
            self._vocabulary.choices.get(term.node.text, ()) if isinstance(term.node, Name) else ()
        )

    def _number(self, term: _Term) -> Node:
        if term.kind == _Kind.WORD:
            what = (
                f"{term.node.text!r} has choices" if isinstance(term.node, Name) else "this is text"
            )
            raise self._mistake(
                term.place, f"{what}, and is no number; use it as in finish == 'cast'"
            )
        return term.node

    def _is_condition(self, term: _Term) -> bool:
        """A derived value may be one, whatever its own formula is."""
        derived = isinstance(term.node, Name) and term.node.name not in self._vocabulary.choices
        return term.kind == _Kind.TRUTH or derived

    def _truth(self, term: _Term) -> Node:
        if not self._is_condition(term):
            raise self._mistake(term.place, "expected a comparison, such as x > 0")
        return term.node

    def _unexpected(self, wanted: str) -> Invalid:
        token, place = self._tokens[-1]
        return self._mistake(
            place, f"expected {wanted}, got {repr(token[:60]) if token else 'the end'}"
        )

    def _mistake(self, place: int, what: str) -> Invalid:
        return mistake(self._field, self._text, place, what)
