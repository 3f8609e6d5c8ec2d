"""Maximises a score over the designs that an ask may be given."""

from dataclasses import dataclass

import numpy as np

from paretod_server.acquisition import maximizer
from paretod_server.acquisition.maximizer import Score
from paretod_server.algorithms.guarded.safety import Safety
from paretod_server.arrays import Floats
from paretod_server.space.reach import Reach
from paretod_server.space.sampling import random_points

# Candidates in each round of a safe search. The later rounds vary the leaders of those before.
_ROUNDS, _LEADERS = (400, 150, 150, 150), 8
_BLIND = 60  # candidates for a first design; more would all lie in the corners


@dataclass(frozen=True, eq=False)
class Ranking:
    """Points are those of the whole space."""

    score: Score
    starts: Floats  # the best designs so far
    modelled: bool  # otherwise the score only keeps designs apart
    safety: Safety | None
    random: np.random.Generator

    def within(self, reach: Reach) -> Floats:
        """Designs that may be handed out, best first."""
        part = reach.space
        assert part
        if self.safety:
            points = self._safe(reach, self.safety)
        elif self.modelled:
            score, starts = lambda p: self.score(reach.outward(p)), reach.inward(self.starts)
            points = reach.outward(maximizer.by_variation(score, part, starts, None, self.random))
        else:
            points = reach.outward(random_points(part, _BLIND, self.random))
            points = points[np.argsort(-self.score(points), kind="stable")]
        return reach.held(points)

    def _safe(self, reach: Reach, safety: Safety) -> Floats:
        part = reach.space
        assert part
        parents = reach.outward(reach.inward(safety.points))
        found, scores, parents = parents[:0], np.zeros(0), parents[safety.steps_to(parents) <= 1]
        for count in _ROUNDS if len(parents) else ():
            picked = parents[self.random.integers(len(parents), size=count)]
            moved = self._stepped(picked, reach, safety.step, self.modelled or count < _ROUNDS[0])
            more = np.unique(reach.outward(part.valid(reach.inward(moved))), axis=0)
            if len(more := more[safety.allows(more)]):
                found, scores = np.vstack([found, more]), np.append(scores, self.score(more))
                parents = found[np.argsort(-scores, kind="stable")[:_LEADERS]]
                if not self.modelled:
                    break
        return found[np.argsort(-scores, kind="stable")]

    def _stepped(self, points: Floats, reach: Reach, step: float, short: bool) -> Floats:
        """By the whole step, or by `short` ones too; and some to a parameter's next value."""
        box, random, (count, d) = reach.whole.box, self.random, points.shape
        steps = random.normal(size=(count, d))
        lengths = 0.99 * step * 10 ** (-1.3 * short * random.random((count, 1)) ** 1.5)
        jumps = box.cells_from(points, np.sign(steps))
        steps *= ~box.categorical * lengths / np.linalg.norm(steps, axis=1, keepdims=True)
        jumps = np.where(
            box.categorical, box.redrawn(points, points.copy(), random) - points, jumps
        )
        jumping = ~box.continuous & (np.arange(d) == random.integers(d, size=(count, 1)))
        return points + np.where(jumping.any(axis=1, keepdims=True), jumping * jumps, steps)
