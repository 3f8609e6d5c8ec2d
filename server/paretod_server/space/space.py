"""A study's search space: parameters, their conditions and the input constraints together."""

import copy
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.errors import Invalid, check_names, listing
from paretod_server.space.box import Box
from paretod_server.space.parameters import Parameter, Value
from paretod_server.space.region import Region
from paretod_server.space.relations import Limits, parse_clauses
from paretod_server.space.rules import Rules
from paretod_server.space.scope import Scope

_REPAIR_STEPS = 4


class Space:
    """Converts between params, rows and points, and keeps points inside the input constraints.

    A design has one row: an inactive parameter rests at mid-range, and an angle is within its turn.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        input_constraints: Sequence[str] = (),
        derived: Mapping[str, str] | None = None,
        outputs: Collection[str] = (),
        limits: Limits | None = None,
    ) -> None:
        """Those `limits` that are on derived values of the parameters alone count as input
        constraints, so that no evaluation is spent on breaking one."""
        if not parameters:
            raise Invalid("parameters: a study needs at least one, got none")
        check_names("parameters", (parameter.name for parameter in parameters))
        self.parameters = tuple(parameters)
        self.dimension = len(parameters)
        self.scope = Scope(parameters, derived or {}, outputs)
        exact = {name: pair for name, pair in (limits or {}).items() if name in self.scope.exact}
        self.constraint_texts = [*input_constraints, *(f"constraints.{name}" for name in exact)]
        self._clauses = list(parse_clauses(input_constraints, exact, self.scope))
        self.constrained = bool(self._clauses)
        self._deciding = self.scope.needed_for(self.scope.conditions)
        self._fill(Box(parameters))

    def narrowed(self, low: Floats, high: Floats) -> "Space | None":
        """The part between two rows on the grids; None if the linear constraints rule it out."""
        part = copy.copy(self)
        part._fill(self.box.narrowed(low, high))
        return None if part.region and part.region.is_empty else part

    def _fill(self, box: Box) -> None:
        clauses = self._clauses
        relations = [clause.relation for clause in clauses if clause.relation]
        self.box, self.region = box, Region(box, relations) if relations else None
        self.rules = Rules(box, self.scope, clauses) if len(relations) < len(clauses) else None
        self.resting = box.to_rows(np.full((1, self.dimension), 0.5))[0]

    def active(self, rows: Floats) -> Bools:
        """(n, d)."""
        if not self.scope.conditions:
            return np.ones(rows.shape, dtype=bool)
        return self.scope.at(rows, only=self._deciding).active

    def canonical(self, rows: Floats) -> Floats:
        """The one row of each design."""
        rows = self.box.wrapped(rows)
        return np.where(self.active(rows), rows, self.resting) if self.scope.conditions else rows

    def to_rows(self, points: Floats) -> Floats:
        """As they are handed out."""
        return self.canonical(self.box.to_rows(points))

    def to_params(self, rows: Floats) -> list[dict[str, Value]]:
        """Without the inactive ones."""
        return [
            {p.name: p.to_value(n) for p, n, on in zip(self.parameters, *pair, strict=True) if on}
            for pair in zip(rows.tolist(), self.active(rows).tolist(), strict=True)
        ]

    def contains(self, rows: Floats) -> Bools:
        inside = self.box.contains(rows)
        if self.constrained:
            inside[inside] = self.satisfies(rows[inside])
        return inside

    def satisfies(self, rows: Floats) -> Bools:
        """Which rows meet the input constraints."""
        inside = self.region.contains(rows) if self.region else np.ones(len(rows), dtype=bool)
        return inside & self.rules.contains(rows) if self.rules else inside

    def why_outside(self, row: Floats) -> str:
        """For a message about a row that the space does not contain."""
        nearest = self.box.rounded(np.nan_to_num(row[None]))[0]
        if self.box.contains(row[None])[0]:
            return f"it breaks one of the input constraints {listing(self.constraint_texts)}"
        column = int(np.argmax(~(np.abs(nearest - row) <= 1e-9 * self.box.spacing)))
        parameter = self.parameters[column]
        if self.box.categorical[column] or np.isnan(row[column]):
            return f"{parameter.name} has a value that it does not take"
        return (
            f"{parameter.name} = {parameter.to_value(float(row[column]))!r} is off its range or "
            f"steps, and the nearest value is {parameter.to_value(float(nearest[column]))!r}"
        )

    def snap(self, points: Floats, steps: int = _REPAIR_STEPS) -> tuple[Floats, Bools]:
        """Any points, moved to the nearest designs; and for which of them that succeeded."""
        box, everywhere = self.box, np.ones(len(points), dtype=bool)
        if not (self.constrained or self.scope.conditions) and box.continuous.all():
            return box.confined(points), everywhere
        rows = box.to_long_rows(points)
        if self.rules and steps and (outside := ~self.satisfies(rows)).any():
            repaired = self.rules.repaired(box.to_points(rows[outside]), steps)
            rows[outside] = box.to_long_rows(repaired)
        points = box.to_points(self.canonical(self.region.repaired(rows) if self.region else rows))
        # What is handed out is the point's own row, so that is the one to check.
        return points, self.satisfies(self.to_rows(points)) if self.constrained else everywhere

    def valid(self, points: Floats, steps: int = _REPAIR_STEPS) -> Floats:
        """Any points, moved to the nearest designs, less those that could not be."""
        points, succeeded = self.snap(points, steps)
        return points[succeeded]
