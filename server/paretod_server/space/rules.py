"""The input constraints that are not linear: it tests designs, and moves them until they pass.

Shapes: c clauses, h of them heeded in a step, f parameters free to move.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.formulas.nodes import Node, Operation, parts_of
from paretod_server.space.box import Box
from paretod_server.space.gauge import Gauge
from paretod_server.space.relations import Clause, equated
from paretod_server.space.scope import Scope

_DIFFERENCE = 1e-6
# A step aims this share of its length past the edge, or curved edges would never be reached; and a
# little more, which keeps a design inside in a user's own arithmetic.
_OVERSHOOT, _MARGIN = 0.02, 1e-11
_FAULTY, _STEEPEST = 1e100, 1e6  # bounds on an excess: for ranking, and for taking slopes
_STRAGGLERS = 0.1  # the share of the points that is not worth a further step
_PATIENT_STEPS = 12  # taken while a third of the points are still outside, and closing in
_MOST_AT_ONCE = 6  # clauses that one step heeds
_NUMBERS_AT_ONCE = 4_000_000


class Rules:
    """It knows the linear clauses too, so that mending one does not break another."""

    def __init__(self, box: Box, scope: Scope, clauses: Sequence[Clause]) -> None:
        self._box, self._scope, self._gauge = box, scope, Gauge(scope, clauses)
        self._equality = np.array([clause.equality for clause in clauses])
        self._equalities = int(self._equality.sum())
        uses = [scope.parameters_in(clause.node) for clause in clauses]
        used = set().union(*uses)
        # Between its values, a parameter would fail every test such as n == 3 within a clause.
        exact = set().union(*(_tested_within(clause.node, scope) for clause in clauses))
        self._movable: Bools = np.array(
            [
                name in used and p.value_count != 1 and not (p.value_count and name in exact)
                for name, p in scope.parameters.items()
            ]
        )
        self._movable &= ~box.categorical
        # (d, c) which parameters each clause's excess has a slope on.
        self._sloped = np.array([[name in each for each in uses] for name in scope.parameters])
        self._groups = _independent_groups(self._sloped)

    def contains(self, rows: Floats, open_names: Collection[str] = ()) -> Bools:
        """Clauses that need a parameter whose value is still open are left out."""
        return self._gauge.holds(rows, open_names)

    def violation(self, rows: Floats) -> Floats:
        """The (n,) total excess, as a guide for a search."""
        found = self._excess(rows, None, _FAULTY)
        return np.sum(np.where(self._equality, np.abs(found), np.maximum(found, 0)), axis=1)

    def repaired(self, points: Floats, steps: int) -> Floats:
        """Points moved by Newton's method: as if all were real, and then, once the discrete ones
        are on their grids, by the real ones alone. Some may stay outside: check them."""
        box, points = self._box, points.copy()
        discrete = self._movable & ~box.continuous
        for movable in [self._movable, self._movable & box.continuous][: 1 + discrete.any()]:
            columns = np.flatnonzero(movable)
            size = max(
                _NUMBERS_AT_ONCE // ((len(columns) + 1) * (len(movable) + len(self._equality))), 1
            )
            for start in range(0, len(points) * bool(len(columns)), size):
                self._descend(points[start : start + size], columns, steps)
            if discrete.any():
                points = box.to_points(box.to_long_rows(points))
        return points

    def slid(self, stencils: Floats, columns: Ints, offsets: Floats) -> Floats:
        """For a climb: (s, 1 + f, d) points, moved to the edge as if that were flat. In each group
        the others differ from the first by (s, f) offsets, in one of the f columns each."""
        stencils = stencils + (self._box.confined(stencils[:, 0]) - stencils[:, 0])[:, None]
        found = self._stencil_excess(stencils, columns)
        count, d = stencils.shape[1:]
        points = stencils.reshape(-1, d)
        flat = found.reshape(len(points), -1)
        if self._broken(flat).any():
            clauses, heeded, wanted = self._aims(flat, 0)
            slopes = (found[:, 1:] - found[:, :1]) / offsets[:, :, None]
            slopes = slopes[np.arange(len(points))[:, None] // count, :, clauses]
            points[:, columns] += _step(points[:, columns], wanted, slopes * heeded[:, :, None])
        return self._box.confined(points)

    def _descend(self, points: Floats, columns: Ints, steps: int) -> None:
        groups = np.unique(self._groups[columns], return_inverse=True)[1] + 1
        offsets = np.zeros((groups.max() + 1, points.shape[1]))
        offsets[groups, columns] = _DIFFERENCE
        sloped = self._sloped[columns].T / _DIFFERENCE
        moving, worst, closing_in = np.arange(len(points)), np.inf, True
        for step in range(max(steps, _PATIENT_STEPS) if steps else 0):
            if step >= steps and not (closing_in and 3 * len(moving) > len(points)):
                return
            here = points[moving]
            inwards = np.where(here > 0.5, -1.0, 1.0)
            found = self._stencil_excess(here[:, None] + offsets * inwards[:, None], columns)
            broken = self._broken(found[:, 0]).any(axis=1)
            if not broken.any():
                return
            if not broken.all():
                moving, here = moving[broken], here[broken]
                found, inwards = found[broken], inwards[broken]
            # Far from a small region, a step covers only half the way.
            before, worst = worst, np.log(np.abs(found[:, 0].max(axis=1)) + _MARGIN).mean()
            closing_in = worst < before - 0.5
            clauses, heeded, wanted = self._aims(found[:, 0], _OVERSHOOT)
            found = found[np.arange(len(found))[:, None], :, clauses]
            slopes = (found[:, :, groups] - found[:, :, :1]) * sloped[clauses]
            slopes *= inwards[:, None, columns] * heeded[:, :, None]
            here[:, columns] += _step(here[:, columns], wanted, slopes)
            points[moving] = self._box.confined(here)
            if len(moving) <= _STRAGGLERS * len(points):
                return

    def _broken(self, found: Floats) -> Bools:
        if not self._equalities:
            return found > -_MARGIN / 2
        return np.where(self._equality, np.abs(found) > 1e-14, found > -_MARGIN / 2)

    def _aims(self, found: Floats, overshoot: float) -> tuple[Ints, Bools, Floats]:
        """Each (n, h): the worst clauses, which of them to heed, and how far they should fall."""
        # An equality that holds has to go on holding.
        urgency = np.where(self._equality, np.inf, found) if self._equalities else found
        count = min((urgency > -_MARGIN / 2).sum(axis=1).max(), _MOST_AT_ONCE + self._equalities)
        clauses = np.argsort(-urgency, axis=1)[:, :count]
        found, equality = found[np.arange(len(found))[:, None], clauses], self._equality[clauses]
        heeded = equality | (found > -_MARGIN / 2)
        return (
            clauses,
            heeded,
            np.where(equality, found, found * (1 + overshoot) + _MARGIN) * heeded,
        )

    def _stencil_excess(self, stencils: Floats, columns: Ints) -> Floats:
        """(n, g, c). But for the columns, a group has the design of its first point."""
        box, (n, count, d) = self._box, stencils.shape
        rows, active = box.to_relaxed_rows(stencils.reshape(-1, d)), None
        held = ~box.continuous
        held[columns] = False
        if held.any() or self._scope.conditions:
            designs = box.to_long_rows(stencils[:, 0])
            rows[:, held] = designs[:, held].repeat(count, axis=0)
            active = self._scope.at(designs, only=self._gauge.needed).active.repeat(count, axis=0)
        return self._excess(rows, active, _STEEPEST).reshape(n, count, -1)

    def _excess(self, rows: Floats, active: Bools | None, most: float) -> Floats:
        """(n, c), scaled and bounded. A fault counts as the most."""
        found = self._gauge.excess(rows, active)
        with np.errstate(over="ignore"):
            found /= self._scales[:, None]
        return np.maximum(np.fmin(found, most, out=found), -most, out=found).T

    @cached_property
    def _scales(self) -> Floats:
        """How much each clause's excess typically varies over the box."""
        rows = self._box.to_long_rows(np.random.default_rng(0).random((64, len(self._movable))))
        spreads = []
        for found in self._gauge.excess(rows):
            sound = found[np.abs(found) < _FAULTY]
            spreads.append(np.median(np.abs(sound - np.median(sound))) if len(sound) else 0)
        return np.where(np.array(spreads) > 1 / _FAULTY, spreads, 1)


def _step(here: Floats, wanted: Floats, slopes: Floats) -> Floats:
    """The shortest (n, f) step that lowers h clauses as wanted, given (n, h, f) slopes."""
    # What stands on a face of the box cannot go further that way.
    outwards = (wanted[:, None] @ slopes)[:, 0]
    slopes = slopes * np.where(outwards > 0, here > 0, here < 1)[:, None]
    gram = slopes @ slopes.transpose(0, 2, 1)
    diagonal = np.einsum("ncc->nc", gram)
    diagonal += 1e-12 * diagonal + 1e-30
    step = -(np.linalg.solve(gram, wanted[:, :, None]).transpose(0, 2, 1) @ slopes)[:, 0]
    return step / np.maximum(2 * np.abs(step).max(axis=1, keepdims=True), 1)


def _tested_within(node: Node, scope: Scope) -> set[str]:
    whole = isinstance(node, Operation) and node.kind == "=="
    return set().union(*(equated(part, scope) for part in (parts_of(node) if whole else [node])))


def _independent_groups(sloped: Bools) -> Ints:
    """A group for each parameter. Those of one group share no clause, so one difference gives the
    slopes on them all."""
    taken, groups = np.zeros(sloped.shape, dtype=bool), np.zeros(len(sloped), dtype=np.int64)
    for column in np.flatnonzero(sloped.any(axis=1)):
        groups[column] = np.argmin(taken[:, sloped[column]].any(axis=1))
        taken[groups[column]] |= sloped[column]
    return groups
