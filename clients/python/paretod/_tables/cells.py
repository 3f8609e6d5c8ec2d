"""A cell as a parameter's value or an output's."""

import math
import re
from typing import Any

from paretod._definition.layout import TRUTHS, Layout
from paretod._grids.grids import Cell
from paretod._values import checks as check
from paretod._values import units
from paretod._values.choices import ChoiceList
from paretod._values.names import folded, unescaped
from paretod._values.numbers import Ambiguous, is_number, to_local_number, to_number

NAN_MEND = "write NaN for an evaluation that failed"
_TRUTHS = TRUTHS | dict.fromkeys(("yes", "wahr", "vrai"), True)
_TRUTHS |= dict.fromkeys(("no", "falsch", "faux"), False)


class Unclear(ValueError):
    """What is wrong with a cell."""


class Cells:
    """`decimal` is the mark that the other numbers have shown, or that the user has `stated`."""

    def __init__(
        self, layout: Layout, decimal: str | None, mend: str, stated: bool = False
    ) -> None:
        self._layout, self._decimal, self._mend, self._stated = layout, decimal, mend, stated

    def parameter(self, name: str, cell: Cell) -> Any:
        if choices := self._layout.choices[name]:
            return self._choice(choices, cell)
        if not str(cell).strip():
            raise Unclear("is blank; fill it in")
        if not math.isfinite(number := self.number(cell)):
            raise Unclear(f"needs a finite number, got {cell!r}")
        if name in self._layout.context or not self._layout.parameters[name].HasField("integer"):
            return number
        beyond = str(cell).strip().lstrip("+-").isdecimal() and abs(int(cell)) > 2**53
        if beyond or not number.is_integer() or abs(number) > 2**53:
            raise Unclear(f"needs a whole number within ±2^53, got {cell!r}")
        return int(number)

    def foreign_parameter(self, name: str, cell: Cell) -> Any:
        """Also a further choice, or a fraction for a whole number, as another study may have."""
        try:
            return self.parameter(name, cell)
        except Unclear:
            if self._layout.choices[name] or not isinstance(cell, str) or is_number(cell):
                return self.former_parameter(name, cell)
            raise

    def former_parameter(self, name: str, cell: Cell) -> Any:
        """Also a value that the parameter does not take now, of the kind that it is written as."""
        text, choices = str(cell), self._layout.choices[name]
        value = unescaped(text) if isinstance(cell, str) else cell
        if isinstance(cell, str) and text == value:
            if text.lower() in TRUTHS:
                value = TRUTHS[text.lower()]
            elif re.fullmatch(r"[-+]?[0-9]{1,18}", text):
                value = int(text)
            elif is_number(text):
                value = self.number(cell)
        if isinstance(value, float) and not math.isfinite(value):
            raise Unclear(f"needs a finite number, got {cell!r}")
        real = not choices and type(value) is int and self._layout.parameters[name].HasField("real")
        return float(value) if real else value if isinstance(value, str | int | float) else text

    def number(self, cell: Cell) -> float:
        if type(cell) in (int, float):
            return check.number("it", cell)
        if not (text := unescaped(str(cell).strip())):
            raise Unclear(f"is blank; fill it in, or {NAN_MEND}")
        try:
            number = to_local_number(text, self._decimal, self._stated)
        except Ambiguous as error:
            raise Unclear(f"{error}; {self._mend}") from None
        if number is None:
            raise Unclear(f"{text[:60]!r} is not a number{units.mend(text)}")
        return number

    def _choice(self, choices: ChoiceList, cell: Cell) -> Any:
        text, others = str(cell), choices.unworded
        if text.startswith("'") and unescaped(text) in choices:
            return unescaped(text)
        if text in choices and text.lower() not in TRUTHS and to_number(text) is None:
            return text
        truth = _TRUTHS.get(folded(text))
        if truth is not None and any(choice is truth for choice in others):
            return truth
        if (number := to_local_number(text, self._decimal, stated=True)) is not None:
            if text.lstrip("+-").isdecimal() and len(text) < 30:
                number = int(text)
            # 1 and 0 stand for true and false, unless they are choices themselves.
            for choice in sorted(others, key=lambda choice: isinstance(choice, bool)):
                if choice == number:
                    return choice
        alike = [text] if text in choices else [c for c in choices.alike(text) if type(c) is str]
        if len(alike := alike or (choices.named_by(number) if number is not None else [])) == 1:
            return alike[0]
        listed = ChoiceList(alike).listed(text) if alike else choices.listed(text)
        raise Unclear(f"{repr(text[:60]) if text else 'a blank'} needs to be one of {listed}")
