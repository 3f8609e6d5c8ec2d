"""Measures designs against the input constraints: whether they hold, and by how much they do not.

Shapes: c clauses.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.formulas.evaluation import ROUNDING, evaluate, excess
from paretod_server.formulas.nodes import COMPARISONS, Chain, Node, Operation, names_in
from paretod_server.formulas.tape import Tape
from paretod_server.space.parameters import Categorical
from paretod_server.space.relations import Clause
from paretod_server.space.scope import Scope

_MOST_ON_TAPE = 20_000_000  # numbers, as a tape holds every part of every formula at once


class Gauge:
    """Plain inequalities go on a tape. The rest, and all if that meets a fault, go one by one."""

    def __init__(self, scope: Scope, clauses: Sequence[Clause]) -> None:
        self._scope, self._clauses = scope, clauses
        self._nodes = [
            Operation("<=", c.node.operands)
            if c.equality and isinstance(c.node, Operation)
            else c.node
            for c in clauses
        ]
        self._needs = [scope.needed_for(names_in(node)) for node in self._nodes]
        self.needed: set[str] = set().union(*self._needs)
        self._tape = Tape(
            name
            for name, p in scope.parameters.items()
            if name in self.needed and not p.when and not isinstance(p, Categorical)
        )
        for name in scope.in_order:
            if name in self.needed and self._tape.takes(scope.derived[name]):
                self._tape.define(name, scope.derived[name])
        # By clause, the slot of the lesser side less the greater, and that of the greater.
        self._taped = {i: slots for i, node in enumerate(self._nodes) if (slots := self._put(node))}
        self._untaped = [i for i in range(len(clauses)) if i not in self._taped]
        self._tested = [
            i for i in self._taped if not clauses[i].equality and not clauses[i].relation
        ]

    def holds(self, rows: Floats, open_names: Collection[str] = ()) -> Bools:
        """Linear relations are left out; and so is a clause that needs an inactive parameter, or
        one that is still open."""
        inside, left = np.ones(len(rows), dtype=bool), set(range(len(self._clauses)))
        if self._tested and not open_names and (values := self._run(rows)):
            gaps, sizes = np.empty((2, len(self._tested), len(rows)))
            for at, i in enumerate(self._tested):
                gaps[at], sizes[at] = (values[slot] for slot in self._taped[i])
            # Only on the very edge does it matter how rounding and strictness are treated.
            clear = np.all(np.abs(gaps) > 2 * ROUNDING * np.abs(sizes), axis=1)
            inside = np.all(gaps[clear] < 0, axis=0)
            left.difference_update(np.compress(clear, self._tested).tolist())
        left = {
            i
            for i in left
            if not self._clauses[i].relation and self._needs[i].isdisjoint(open_names)
        }
        names = self._scope.at(rows, only=self._needed_by(left))
        for i in left:
            if self._clauses[i].equality:
                gap = excess(self._nodes[i], names)
                inside &= (np.abs(gap) <= self._clauses[i].tolerance) | (gap == -np.inf)
            else:
                truth = evaluate(self._nodes[i], names)
                inside &= (np.abs(truth.number) > 0) | truth.absent
        return inside

    def excess(self, rows: Floats, active: Bools | None = None) -> Floats:
        """(c, n), and NaN at a fault. An equality's has a sign, or is 0 if it does not apply."""
        found = np.empty((len(self._nodes), len(rows)))
        left: Sequence[int] = range(len(self._nodes))
        if values := self._run(rows):
            left = self._untaped
            for i, (slot, _) in self._taped.items():
                found[i] = values[slot]
        if left:
            names = self._scope.at(rows, active=active, only=self._needed_by(left))
            known = self._scope.excesses(names)
            for i in left:
                found[i] = excess(self._nodes[i], names, known)
                if self._clauses[i].equality:
                    found[i, found[i] == -np.inf] = 0
        return found

    def _put(self, node: Node) -> tuple[int, int] | None:
        if not isinstance(node, Operation) or node.kind not in COMPARISONS[:4]:
            return None
        lesser, greater = node.operands[:: 1 if node.kind[0] == "<" else -1]
        gap = Chain(lesser, (("-", greater),))
        return (self._tape.add(gap), self._tape.add(greater)) if self._tape.takes(gap) else None

    def _run(self, rows: Floats) -> list[Floats] | None:
        if not self._taped or len(self._tape) * len(rows) > _MOST_ON_TAPE:
            return None
        return self._tape.run(self._scope.at(rows, only=()))

    def _needed_by(self, clauses: Iterable[int]) -> set[str]:
        return set().union(*(self._needs[i] for i in clauses))
