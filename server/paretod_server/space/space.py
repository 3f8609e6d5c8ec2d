"""A study's search space: parameters and input constraints together."""

from collections.abc import Sequence

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.errors import Invalid, check_names, listing
from paretod_server.space.box import Box
from paretod_server.space.parameters import Parameter, Value
from paretod_server.space.region import Region
from paretod_server.space.relations import parse_relations


class Space:
    """Converts between params, rows and points, and keeps points inside the input constraints."""

    def __init__(
        self, parameters: Sequence[Parameter], input_constraints: Sequence[str] = ()
    ) -> None:
        if not parameters:
            raise Invalid("parameters: a study needs at least one, got none")
        check_names("parameters", (parameter.name for parameter in parameters))
        self.parameters = tuple(parameters)
        self.dimension = len(parameters)
        self.box = Box(parameters)
        self._input_constraints = input_constraints
        relations = [
            relation
            for i, text in enumerate(input_constraints)
            for relation in parse_relations(text, parameters, f"input_constraints[{i}]")
        ]
        self.region = Region(self.box, relations) if relations else None

    def check_not_empty(self) -> None:
        """Refuse input constraints that no design satisfies."""
        if self.region and self.region.nearest((self.box.low + self.box.high) / 2) is None:
            raise Invalid(
                f"input_constraints: no design within the parameters' ranges and steps satisfies "
                f"{listing(self._input_constraints)}; loosen one, or widen a range"
            )

    def to_params(self, row: Floats) -> dict[str, Value]:
        pairs = zip(self.parameters, row.tolist(), strict=True)
        return {parameter.name: parameter.to_value(number) for parameter, number in pairs}

    def contains(self, rows: Floats) -> Bools:
        inside = self.box.contains(rows)
        if self.region:
            inside[inside] = self.region.contains(rows[inside])
        return inside

    def admits(self, rows: Floats, asked: Floats) -> Bools:
        """Which evaluated rows may be on the front: those inside, and those that would be but for
        values that were set nearly as asked."""
        return self.contains(rows) | self.contains(
            np.where(self.box.near(rows, asked), asked, rows)
        )

    def why_outside(self, row: Floats) -> str:
        """For a message about a row that the space does not contain."""
        nearest = self.box.rounded(row[None])[0]
        if self.box.contains(row[None])[0]:
            return f"it breaks one of the input constraints {listing(self._input_constraints)}"
        column = int(np.argmax(~(np.abs(nearest - row) <= 1e-9 * self.box.spacing)))
        parameter = self.parameters[column]
        if self.box.categorical[column] or np.isnan(row[column]):
            return f"{parameter.name} has a value that it no longer takes"
        return (
            f"{parameter.name} = {parameter.to_value(float(row[column]))!r} is off its range or "
            f"steps, and the nearest value is {parameter.to_value(float(nearest[column]))!r}"
        )

    def snap(self, points: Floats) -> tuple[Floats, Bools]:
        """Any points, moved to the nearest designs; and for which of them that succeeded."""
        if self.region is None and self.box.continuous.all():
            return np.clip(points, 0, 1), np.ones(len(points), dtype=bool)
        rows = self.box.to_long_rows(points)
        if self.region is None:
            return self.box.to_points(rows), np.ones(len(points), dtype=bool)
        points = self.box.to_points(self.region.repaired(rows))
        # What is handed out is the point's own row, so that is the one to check.
        return points, self.region.contains(self.box.to_rows(points))

    def valid(self, points: Floats) -> Floats:
        """Any points, moved to the nearest designs, less those that could not be."""
        points, succeeded = self.snap(points)
        return points[succeeded]
