"""The tree of a formula. Every value is a number: true is 1, and each choice has a code."""

from collections.abc import Iterator
from dataclasses import dataclass

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not", "in")
FUNCTIONS = {"abs": 1, "sqrt": 1, "exp": 1, "log": 1, "sin": 1, "cos": 1, "min": None, "max": None}


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str
    place: int  # in the text, from 0
    descriptor: str = ""  # then it stands for that of a catalogue's row

    @property
    def text(self) -> str:
        return f"{self.name}.{self.descriptor}" if self.descriptor else self.name


@dataclass(frozen=True)
class Operation:
    """An operator or a function. "neg" is the minus sign, and "in" has its list after its value."""

    kind: str
    operands: tuple["Node", ...]


@dataclass(frozen=True)
class Chain:
    """A sum or a product, worked out from the left. It keeps the tree of a long one shallow."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]  # each after its +, -, * or /


Node = Number | Name | Operation | Chain


def parts_of(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Chain):
        return node.first, *(operand for _, operand in node.rest)
    return node.operands if isinstance(node, Operation) else ()


def within(node: Node) -> Iterator[Node]:
    """The node, and all below it, from the left."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(parts_of(node))


def names_in(node: Node) -> dict[str, int]:
    """Each with the place of its first use."""
    names: dict[str, int] = {}
    for each in within(node):
        if isinstance(each, Name):
            names.setdefault(each.name, each.place)
    return names


def clauses(node: Node) -> Iterator[Node]:
    """The conditions that all have to hold."""
    if isinstance(node, Operation) and node.kind == "and":
        for operand in node.operands:
            yield from clauses(operand)
    else:
        yield node
