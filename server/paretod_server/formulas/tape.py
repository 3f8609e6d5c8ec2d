"""Plain arithmetic as a flat list of NumPy calls, for formulas in an optimiser's inner loop.

It gives the very numbers that `evaluation` does, in half the time, as it keeps no account of
absent values and gives up at any fault.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from paretod_server.formulas.evaluation import OPERATORS, Values
from paretod_server.formulas.nodes import Chain, Name, Node, Number, Operation, within


class Tape:
    """Each value has a slot, which formulas share where they have a part in common."""

    def __init__(self, inputs: Iterable[str]) -> None:
        """The inputs are names that are never absent."""
        self._inputs = {name: slot for slot, name in enumerate(inputs)}
        self._slots: dict[object, int] = dict(self._inputs.items())
        self._values: list[Any] = [None] * len(self._inputs)
        self._calls: list[tuple[int, Callable[..., Any], int, int | None]] = []

    def takes(self, node: Node) -> bool:
        return all(
            each.name in self._slots
            if isinstance(each, Name)
            else not isinstance(each, Operation) or each.kind in OPERATORS
            for each in within(node)
        )

    def define(self, name: str, node: Node) -> None:
        self._slots[name] = self.add(node)

    def add(self, node: Node) -> int:
        """The slot of a formula that it takes."""
        if isinstance(node, Name):
            return self._slots[node.name]
        if isinstance(node, Number):
            return self._slot(node, np.float64(node.value))
        if isinstance(node, Chain):
            first, rest = node.first, node.rest
        elif len(node.operands) == 1:
            return self._call(node.kind, self.add(node.operands[0]), None)
        else:
            first, rest = node.operands[0], tuple((node.kind, each) for each in node.operands[1:])
        slot = self.add(first)
        for sign, operand in rest:
            slot = self._call(sign, slot, self.add(operand))
        return slot

    def __len__(self) -> int:
        return len(self._values)

    def run(self, names: Mapping[str, Values]) -> list[Any] | None:
        """The value in each slot, or None if there is a fault for any design."""
        values = self._values.copy()
        for name, slot in self._inputs.items():
            values[slot] = names[name].number
        try:
            with np.errstate(all="raise", under="ignore"):
                for slot, operator, left, right in self._calls:
                    if right is None:
                        values[slot] = operator(values[left])
                    else:
                        values[slot] = operator(values[left], values[right])
        except FloatingPointError:
            return None
        return values

    def _call(self, kind: str, left: int, right: int | None) -> int:
        if (key := (kind, left, right)) not in self._slots:
            self._calls.append((self._slot(key, None), OPERATORS[kind], left, right))
        return self._slots[key]

    def _slot(self, key: object, value: Any) -> int:
        if key not in self._slots:
            self._slots[key] = len(self._values)
            self._values.append(value)
        return self._slots[key]
