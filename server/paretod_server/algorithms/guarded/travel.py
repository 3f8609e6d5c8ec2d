"""Journeys to designs that are more than one move away. Settings and goals are rows."""

from dataclasses import replace

import numpy as np

from paretod_server.algorithms.guarded.ranking import Ranking
from paretod_server.arrays import Floats
from paretod_server.space.parameters import Numeric, Ordered
from paretod_server.space.reach import Reach
from paretod_server.space.space import Space

_GOALS = 200  # the best designs, among which a journey's end is chosen
_SPARE = 0.1  # of a move, so that rounding never leaves a journey one move longer
_DETOUR = 1000  # what a move that is lost counts against a score, which is more than any gains
_LEAST_PROGRESS = 0.25  # of a move; with less, a limit or a trial that is still out is in the way


def worthwhile(
    ranking: Ranking, space: Space, setting: Floats, far: Floats, near: Floats, room: int
) -> Floats | None:
    """Of some `far` points, the one that gains most for each trial that it takes to get there, if
    that is more than the best `near` point gains."""
    if not len(far := far[:_GOALS]):
        return None
    moves = moves_between(space, setting, rows := space.to_rows(far)).clip(min=1)
    worth = np.where(moves <= room, ranking.score(far) - np.log(np.ceil(moves - 1e-9)), -np.inf)
    best = np.argmax(worth)
    return rows[best] if moves[best] > 1 and worth[best] > ranking.score(near[:1])[0] else None


def towards(ranking: Ranking, reach: Reach, setting: Floats, goal: Floats) -> Floats:
    """Designs on the way, best first: the parameters that have less far to go are free to serve the
    search meanwhile. There are none if the way is barred."""
    space = reach.whole
    nearest = reach.outward(reach.inward(space.box.to_points(goal[None])))
    after = moves_between(space, goal, space.to_rows(nearest))[0]
    before = moves_between(space, setting, goal[None])[0]
    most = min(max(np.ceil(after) - _SPARE, after), before - _LEAST_PROGRESS)

    def score(points: Floats) -> Floats:
        left = moves_between(space, goal, space.box.to_relaxed_rows(points))
        return ranking.score(points) - _DETOUR * (left - most - 1e-9).clip(min=0)

    onward = replace(ranking, score=score, starts=np.vstack([nearest, ranking.starts]))
    points = onward.within(reach)
    if not ranking.safety and len(nearest := reach.held(nearest)):
        points = np.vstack([points, nearest])
        points = points[np.argsort(-score(points), kind="stable")]
    return points[
        moves_between(space, goal, space.to_rows(points)) <= before - _LEAST_PROGRESS + 1e-6
    ]


def moves_between(space: Space, start: Floats, rows: Floats) -> Floats:
    """(n,) how many times `max_move` each is from the start, which has NaN where it is unknown."""
    moves, active = np.zeros(len(rows)), space.active(rows) & space.active(start[None])
    for column, each in enumerate(space.parameters):
        if isinstance(each, Numeric | Ordered) and each.max_move and not np.isnan(start[column]):
            values = each.from_numbers(np.append(rows[:, column], start[column]))
            gaps, move = np.abs(values[:-1] - values[-1]), each.max_move
            if isinstance(each, Numeric) and each.periodic:
                gaps = np.minimum(gaps % (each.high - each.low), -gaps % (each.high - each.low))
            if isinstance(each, Numeric) and each.spacing:
                move = each.spacing * int(move / each.spacing + 1e-9)
            moves = np.maximum(moves, active[:, column] * gaps / move)
    return moves
