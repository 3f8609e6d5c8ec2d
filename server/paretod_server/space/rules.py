"""The input constraints that are not linear: it tests designs, and moves them until they pass.

Shapes: c clauses.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.formulas.evaluation import evaluate, excess
from paretod_server.formulas.nodes import Operation, names_in
from paretod_server.space.box import Box
from paretod_server.space.relations import Clause, equated
from paretod_server.space.scope import Scope

_DIFFERENCE = 1e-6
# A step aims this share of its length past the edge, or curved edges would never be reached; and a
# little more, which keeps a design inside in a user's own arithmetic.
_OVERSHOOT, _MARGIN = 0.02, 1e-11
_FAULTY = 1e100  # the excess of a clause that cannot be worked out
_PATIENT_STEPS = 12  # taken while a third of the points are still outside, and closing in
_MOST_AT_ONCE = 6  # clauses that one step heeds
_NUMBERS_AT_ONCE = 4_000_000


class Rules:
    """It knows the linear clauses too, so that mending one does not break another."""

    def __init__(self, box: Box, scope: Scope, clauses: Sequence[Clause]) -> None:
        self._box, self._scope, self._clauses = box, scope, clauses
        self._equality = np.array([clause.equality for clause in clauses])
        self._nodes = [
            Operation("<=", c.node.operands)
            if c.equality and isinstance(c.node, Operation)
            else c.node
            for c in clauses
        ]
        self._needs = [scope.needed_for(names_in(clause.node)) for clause in clauses]
        self._needed = set().union(*self._needs)
        uses = [scope.parameters_in(clause.node) for clause in clauses]
        used = set().union(*uses)
        # Between its levels, a parameter would fail every test such as n == 3 within a clause.
        tested = (
            part
            for c in clauses
            for part in (
                c.node.operands
                if isinstance(c.node, Operation) and c.node.kind == "=="
                else [c.node]
            )
        )
        exact = {name for node in tested for name in equated(node, scope)}
        self._movable: Bools = np.array(
            [
                name in used and p.levels != 1 and not (p.levels and name in exact)
                for name, p in scope.parameters.items()
            ]
        )
        self._movable &= ~box.categorical
        # (d, c) which parameters each clause's excess has a slope on.
        self._sloped = np.array([[name in each for each in uses] for name in scope.parameters])
        self._groups = _independent_groups(self._sloped)

    def contains(self, rows: Floats, open_names: Collection[str] = ()) -> Bools:
        """A clause does not apply if it needs an inactive parameter, or one that is still open."""
        names, inside = self._scope.at(rows, only=self._needed), np.ones(len(rows), dtype=bool)
        for clause, node, needs in zip(self._clauses, self._nodes, self._needs, strict=True):
            if clause.relation or not needs.isdisjoint(open_names):
                continue
            if clause.equality:
                gap = excess(node, names)
                inside &= (np.abs(gap) <= clause.tolerance) | (gap == -np.inf)
            else:
                holds = evaluate(node, names)
                inside &= (np.abs(holds.number) > 0) | holds.absent
        return inside

    def violation(self, rows: Floats) -> Floats:
        """The (n,) total excess, as a guide for a search."""
        found = self._excess(rows) / self._scales
        return np.sum(np.where(self._equality, np.abs(found), np.maximum(found, 0)), axis=1)

    def repaired(self, points: Floats, steps: int) -> Floats:
        """Points moved by Newton's method: as if all were real, and then, once the discrete ones
        are on their grids, by the real ones alone. Some may stay outside: check them."""
        box, points = self._box, points.copy()
        discrete = self._movable & ~box.continuous
        for movable in [self._movable, self._movable & box.continuous][: 1 + discrete.any()]:
            columns = np.flatnonzero(movable)
            size = max(
                _NUMBERS_AT_ONCE // ((len(columns) + 1) * (len(movable) + len(self._nodes))), 1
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
        slopes = (found[:, 1:] - found[:, :1]) / offsets[:, :, None]
        count, d = stencils.shape[1:]
        points = stencils.reshape(-1, d).copy()
        flat = found.reshape(len(points), -1)
        if self._broken(flat).any():
            points[:, columns] += self._step(
                points[:, columns], flat, slopes.repeat(count, axis=0), 0
            )
        return self._box.confined(points)

    def _descend(self, points: Floats, columns: Ints, steps: int) -> None:
        groups = np.unique(self._groups[columns], return_inverse=True)[1] + 1
        offsets = np.zeros((groups.max() + 1, points.shape[1]))
        offsets[groups, columns] = _DIFFERENCE
        sloped, moving = self._sloped[columns] / _DIFFERENCE, np.arange(len(points))
        worst = np.inf
        for step in range(max(steps, _PATIENT_STEPS) if steps else 0):
            here = points[moving]
            inwards = np.where(here > 0.5, -1.0, 1.0)
            found = self._stencil_excess(here[:, None] + offsets * inwards[:, None], columns)
            if not (broken := self._broken(found[:, 0]).any(axis=1)).any():
                return
            moving, here, found = moving[broken], here[broken], found[broken]
            # Far from a small region, a step covers only half the way.
            before, worst = worst, np.mean(np.log(np.abs(found[:, 0].max(axis=1)) + _MARGIN))
            if step >= steps and (3 * len(moving) < len(points) or worst > before - 0.5):
                return
            slopes = (found - found[:, :1])[:, groups] * sloped
            slopes *= inwards[broken][:, columns, None]
            here[:, columns] += self._step(here[:, columns], found[:, 0], slopes, _OVERSHOOT)
            points[moving] = self._box.confined(here)

    def _broken(self, found: Floats) -> Bools:
        return np.where(self._equality, np.abs(found) > 1e-14, found > -_MARGIN / 2)

    def _step(self, here: Floats, found: Floats, slopes: Floats, overshoot: float) -> Floats:
        """The shortest (n, f) step that mends the worst clauses, given (n, f, c) slopes."""
        wanted = np.where(self._equality, found, found * (1 + overshoot) + _MARGIN)
        # An equality that holds has to go on holding.
        urgency = np.where(self._equality, np.inf, found)
        heeded = self._broken(found) | self._equality
        count = min(max(int(heeded.sum(axis=1).max()), 1), _MOST_AT_ONCE + self._equality.sum())
        worst = np.argsort(-urgency, axis=1, kind="stable")[:, :count]
        heeded, wanted = (np.take_along_axis(each, worst, axis=1) for each in (heeded, wanted))
        slopes = np.take_along_axis(slopes, worst[:, None], axis=2) * heeded[:, None]
        wanted = (wanted * heeded)[:, :, None]
        # What stands on a face of the box cannot go further that way.
        outwards = (slopes @ wanted)[:, :, 0]
        slopes = slopes * np.where(outwards > 0, here > 0, here < 1)[:, :, None]
        gram = slopes.transpose(0, 2, 1) @ slopes
        diagonal = np.einsum("ncc->nc", gram)
        diagonal += 1e-12 * diagonal + 1e-30
        step = -(slopes @ np.linalg.solve(gram, wanted))[:, :, 0]
        return step / np.maximum(2 * np.abs(step).max(axis=1, keepdims=True), 1)

    def _stencil_excess(self, stencils: Floats, columns: Ints) -> Floats:
        """(n, g, c), scaled. But for the columns, a group has the design of its first point."""
        box, (n, count, d) = self._box, stencils.shape
        rows, active = box.to_relaxed_rows(stencils.reshape(-1, d)), None
        held = ~box.continuous
        held[columns] = False
        if held.any() or self._scope.conditions:
            designs = box.to_long_rows(stencils[:, 0])
            rows[:, held] = designs[:, held].repeat(count, axis=0)
            active = self._scope.at(designs, only=self._needed).active.repeat(count, axis=0)
        return np.clip(self._excess(rows, active) / self._scales, -1e6, 1e6).reshape(n, count, -1)

    def _excess(self, rows: Floats, active: Bools | None = None) -> Floats:
        names = self._scope.at(rows, active=active, only=self._needed)
        found, known = np.empty((len(self._nodes), len(rows))), self._scope.excesses(names)
        for i, node in enumerate(self._nodes):
            found[i] = excess(node, names, known)
            if self._equality[i]:
                found[i, found[i] == -np.inf] = 0
        return np.maximum(np.fmin(found, _FAULTY), -_FAULTY).T

    @cached_property
    def _scales(self) -> Floats:
        """How much each clause's excess typically varies over the box."""
        rows = self._box.to_long_rows(np.random.default_rng(0).random((64, len(self._movable))))
        spreads = []
        for column in self._excess(rows).T:
            sound = column[np.abs(column) < _FAULTY]
            spreads.append(np.median(np.abs(sound - np.median(sound))) if len(sound) else 0)
        return np.where(np.array(spreads) > 1 / _FAULTY, spreads, 1)


def _independent_groups(sloped: Bools) -> Ints:
    """A group for each parameter. Those of one group share no clause, so one difference gives the
    slopes on them all."""
    taken, groups = np.zeros(sloped.shape, dtype=bool), np.zeros(len(sloped), dtype=np.int64)
    for column in np.flatnonzero(sloped.any(axis=1)):
        groups[column] = np.argmin(taken[:, sloped[column]].any(axis=1))
        taken[groups[column]] |= sloped[column]
    return groups
