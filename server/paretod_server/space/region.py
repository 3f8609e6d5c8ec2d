"""The part of the box that the linear input constraints leave."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.space.box import Box
from paretod_server.space.relations import Relation

_SWEEPS = 20
_WALK_STEPS = 40
_SOLVER_NODES = 20_000
_SOLVER_CALLS = 32


class Region:
    """Tests, repairs and samples rows under the constraints."""

    def __init__(self, box: Box, relations: Sequence[Relation]) -> None:
        self._box = box
        # A parameter with one value counts as a constant, so any width will do for it.
        free = box.high > box.low
        self._width = np.where(free, box.high - box.low, 1)
        # Scaled so that each relation's left side varies by 1 over the box.
        spans = np.array([np.abs(r.coefficients * free) @ self._width or 1 for r in relations])
        matrix = np.array([r.coefficients for r in relations]) / spans[:, None]
        limits = np.array([r.limit for r in relations]) / spans
        self.matrix, self.limits = matrix * free, limits - matrix @ (box.low * ~free)
        self.equality = np.array([r.equality for r in relations])
        self.involved: Bools = np.any(self.matrix != 0, axis=0)
        # Enough for rounding error, such as that of 0.1 + 0.2 <= 0.3, and little more.
        reach = np.abs(matrix) @ np.maximum(np.abs(box.low), np.abs(box.high))
        # An equality also has to allow for the digits that new designs are cut to.
        self.tolerance = np.where(self.equality, 1e-13, 1e-14) * (reach + np.abs(limits))

    @property
    def is_empty(self) -> bool:
        middle = self._box.rounded((self._box.low + self._box.high)[None] / 2)
        return not self.contains(self.repaired(middle))[0] and self.nearest(middle[0]) is None

    def contains(self, rows: Floats) -> Bools:
        excess = rows @ self.matrix.T - self.limits
        return np.all(np.where(self.equality, np.abs(excess), excess) <= self.tolerance, axis=1)

    def repaired(self, rows: Floats) -> Floats:
        """Valid rows moved a short way into the region. A few may stay outside: check them."""
        rows = rows.copy()
        for movable in (self.involved, self.involved & self._box.continuous):
            if movable.any() and (outside := ~self.contains(rows)).any():
                rows[outside] = self._box.rounded(self._projected(rows[outside], movable))
        return rows

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Up to `count` rows inside, spread over the region however thin it is."""
        walked = self._box.rounded(self._walk(count, random))
        rows = self.repaired(walked)
        inside = self.contains(rows)
        if inside.any():
            return rows[inside]
        solved = [self.nearest(row) for row in walked[:_SOLVER_CALLS]]
        return np.array([row for row in solved if row is not None]).reshape(-1, rows.shape[1])

    def nearest(self, row: Floats) -> Floats | None:
        """A valid row inside, close to the given one, by integer programming; None if none is."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        box, d = self._box, len(row)
        unit = np.where(box.continuous, self._width, box.spacing)
        # The unknowns: d offsets from low, in units, then d bounds on the distance from `row`.
        target, to_share = (row - box.low) / self._width, np.diag(unit / self._width)
        matrix = self.matrix * unit
        size = np.abs(matrix).max(axis=1)
        size[size == 0] = 1
        room = (self.limits - self.matrix @ box.low) / size
        solution = milp(
            np.repeat([0.0, 1.0], d),
            integrality=np.concatenate([~box.continuous, np.zeros(d)]),
            bounds=Bounds(
                0, np.concatenate([np.where(box.continuous, 1, box.value_counts - 1), [1] * d])
            ),
            constraints=[
                LinearConstraint(
                    np.hstack([matrix / size[:, None], 0 * matrix]),
                    np.where(self.equality, room, -np.inf),
                    room,
                ),
                LinearConstraint(np.hstack([to_share, -np.eye(d)]), -np.inf, target),
                LinearConstraint(np.hstack([to_share, np.eye(d)]), target, np.inf),
            ],
            options={"node_limit": _SOLVER_NODES, "mip_rel_gap": 0.5},
        )
        if solution.x is None:
            return None
        found = self.repaired(box.rounded(box.low + solution.x[None, :d] * unit))
        return found[0] if self.contains(found)[0] else None

    def _projected(self, rows: Floats, movable: Bools) -> Floats:
        """Project on each broken relation in turn, moving only what has room to move."""
        low, high = self._box.low, self._box.high
        # Aiming just inside keeps a design feasible in a user's own floating-point arithmetic.
        margins = np.where(self.equality, 0, 16 * self.tolerance)
        active = np.arange(len(rows))
        for sweep in range(_SWEEPS):
            moving = rows[active]
            for normal, limit, equality in zip(
                self.matrix, self.limits - margins * (sweep < _SWEEPS // 2), self.equality,
                strict=True,
            ):  # fmt: skip
                excess = moving @ normal - limit
                if not equality:
                    excess = np.maximum(excess, 0)
                descent = excess[:, None] * normal
                free = movable & np.where(descent > 0, moving > low, moving < high)
                direction = free * (normal * self._width)
                length = excess / np.maximum(np.sum(direction**2, axis=1), 1e-300)
                moving = np.clip(moving - length[:, None] * direction * self._width, low, high)
            rows[active] = moving
            active = active[~self.contains(moving)]
            if not len(active):
                break
        return rows

    def _walk(self, count: int, random: np.random.Generator) -> Floats:
        """Hit-and-run along differences of corners, which follow the region's own shape."""
        corners, d = self._corners, len(self._width)
        walls = np.vstack([(self.matrix * self._width)[~self.equality], np.eye(d), -np.eye(d)])
        room = (self.limits - self.matrix @ self._box.low)[~self.equality]
        room = np.concatenate([room, np.ones(d), np.zeros(d)])
        shares = random.dirichlet(np.ones(len(corners)), count) @ corners
        for _ in range(_WALK_STEPS):
            ends = corners[random.integers(len(corners), size=(2, count))]
            direction = ends[0] - ends[1]
            speed, gap = direction @ walls.T, np.maximum(room - shares @ walls.T, 0)
            reach = np.minimum(gap / np.maximum(np.abs(speed), 1e-300), 1e6)
            ahead = np.where(speed > 1e-13, reach, 1e6).min(axis=1)
            behind = np.where(speed < -1e-13, reach, 1e6).min(axis=1)
            shares += random.uniform(-behind, ahead)[:, None] * direction * (ahead < 1e6)[:, None]
        free = self._box.to_rows(random.random((count, d)))
        return np.where(self.involved, self._box.low + shares * self._width, free)

    @cached_property
    def _corners(self) -> Floats:
        """Vertices with the grids ignored, as shares of each range: the extremes of every
        parameter and of every relation's left side, then some at random."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        matrix, room = self.matrix * self._width, self.limits - self.matrix @ self._box.low
        inside = LinearConstraint(matrix, np.where(self.equality, room, -np.inf), room)
        scattered = np.random.default_rng(0).normal(size=(8, len(self._width))) * self.involved
        aims = np.vstack([np.eye(len(self._width))[self.involved], matrix, scattered])
        solved = [milp(aim, bounds=Bounds(0, 1), constraints=inside).x for aim in [*aims, *-aims]]
        return np.array([corner for corner in solved if corner is not None]) * self.involved
