"""Should I stop? How the results have improved, and a verdict on that."""

from typing import Any

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.growth import growth
from paretod_server.studies.definitions.definition import Definition
from paretod_server.views import fronts
from paretod_server.views.designs import Designs
from paretod_server.views.overview.figures import spread
from paretod_server.views.overview.quantities import Quantity

_STEPS = 120
_FEWEST_RECENT = 10  # evaluations that a verdict looks back over; otherwise it is a fifth of them
_VERDICTS = ((0.02, "Still improving"), (0.005, "Slowing down"), (0, "It has levelled off"))


def progress(
    definition: Definition,
    objective: Quantity,
    front: Designs,
    found: tuple[Designs, Ints, int],
    searched: int,
) -> dict[str, Any] | None:
    """The hypervolume by each count of evaluations, at today's estimates; and with one `objective`
    its best value. Of the evaluations, `searched` were handed out, and the rest imported."""
    if not (volume := fronts.volume(definition, front, {})):
        return None
    designs, found_at, evaluations = found
    objectives = definition.split(designs.outputs)[0]
    counted = designs.violation(definition) == 0
    if definition.task.estimated:
        # A design that seems to lie beyond the front owes that to luck.
        best = definition.split(front.outputs)[0]
        counted &= np.isin(designs.id, front.id) | _covered(objectives, best)
    rows = np.flatnonzero(counted)[np.argsort(found_at[counted])]
    searched = min(searched, evaluations)
    recent = max(_FEWEST_RECENT, searched // 5)
    start = max(evaluations - recent, 1)
    steps = np.union1d(spread(evaluations, _STEPS) + 1, [start])
    counts, then = found_at[rows].searchsorted(steps, "right"), int(steps.searchsorted(start))
    reference = list(volume.reference.values())
    shares = growth(objectives[rows], counts, definition.signs * reference)
    content = {"evaluations": steps.tolist(), "shares": shares.tolist(), **vars(volume)}
    if len(definition.objectives) > 1:
        gain = 1 - shares[then]
        fact = f"brought {100 * gain:.2g}% of the hypervolume".replace("1e+02", "100")
    else:
        leaders = _leaders(objectives[rows, 0])
        values = [designs.outputs[rows[leaders[n - 1]], 0].item() if n else None for n in counts]
        gain, content["best"] = _gain(objectives[rows, 0], counts[then]), values
        ends = (rows[leaders[n - 1]] if n else None for n in (counts[then], counts[-1]))
        before, now = (
            i if i is None else objective.shown(designs.outputs[i, 0], designs.margins[i, 0])
            for i in ends
        )
        fact = f"took the best {objective.name} from {before} to {now}"
        if before in (None, now):
            first = "found the first feasible design"
            fact = f"left the best {objective.name} at {now}" if before else first
    words = next(words for least, words in _VERDICTS if max(gain, 0) >= least)
    verdict = f"{words}: the last {recent:,} evaluations {fact}."
    if definition.task.changeable:
        verdict = "There is no verdict, since the search follows a front that moves."
    # The first designs only fill the space, so they say nothing of what a search can find.
    elif searched < _FEWEST_RECENT + max(10, 2 * definition.space.dimension):
        verdict = f"It is too early to tell, with {searched:,} evaluated by the search"
        verdict += f" and {evaluations - searched:,} imported" * (evaluations > searched) + "."
    elif len(definition.objectives) > 1 and not volume.value:
        verdict = "No design is better than the reference point in every objective yet."
    return content | {"reference": reference, "verdict": verdict}


def _leaders(values: Floats) -> Ints:
    """For each place, that of the least value up to there."""
    record = values == np.minimum.accumulate(values)
    return np.maximum.accumulate(np.where(record, np.arange(len(values)), 0))


def _gain(values: Floats, earlier: int) -> float:
    """What all but the earlier values gained, as a share of the way from a typical first one."""
    if not earlier:
        return 1.0
    halves = values / 2
    gained, way = halves[:earlier].min() - halves.min(), np.median(halves[:20]) - halves.min()
    return float(gained / max(way, gained)) if gained else 0.0


def _covered(objectives: Floats, best: Floats) -> Bools:
    covered = np.zeros(len(objectives), dtype=bool)
    for point in best[spread(len(best), 300)]:
        covered |= np.all(point <= objectives, axis=1)
    return covered
