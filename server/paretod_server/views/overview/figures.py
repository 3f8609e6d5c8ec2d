"""The data of the plots, which depend on the results alone."""

import math
from typing import Any

import numpy as np

from paretod_server.arrays import Ints
from paretod_server.models.importance import importance
from paretod_server.pareto.progress import growth
from paretod_server.studies.definition import Definition
from paretod_server.studies.refinement import Wish
from paretod_server.views import choices, fronts
from paretod_server.views.fronts import Designs, Front

_MOST_POINTS, _MOST_VALUES = 1500, 40_000  # in each group
_STEPS = 120


def points(definition: Definition, front: Front, designs: Designs) -> dict[str, Any]:
    """The front, the other feasible designs and the infeasible, each thinned evenly if large."""
    feasible = definition.task.feasible(definition.split(designs.outputs)[1])
    rest = ~np.isin(designs.id, front.designs.id)
    groups = {
        "front": front.designs,
        "dominated": designs[np.flatnonzero(rest & feasible)],
        "infeasible": designs[np.flatnonzero(rest & ~feasible)],
    }
    most = min(
        _MOST_POINTS, _MOST_VALUES // (definition.space.dimension + designs.outputs.shape[1])
    )
    return {
        name: {
            "total": len(group),
            "designs": _listed(definition, group[_spread(len(group), most)]),
        }
        for name, group in groups.items()
    }


def chosen(definition: Definition, front: Front, wish: Wish) -> list[dict[str, Any]]:
    found = choices.choose(definition, front.designs, wish)
    return [
        design | {"basin": int(size), "gains": gains.tolist()}
        for design, size, gains in zip(
            _listed(definition, found.designs), found.basin_sizes, found.gains, strict=True
        )
    ]


def progress(
    definition: Definition, front: Front, designs: Designs, found_at: Ints, evaluations: int
) -> dict[str, Any] | None:
    """The hypervolume of the designs found by each count of evaluations, at today's estimates."""
    if not (volume := fronts.volume(definition, front.designs, {})):
        return None
    objectives, constraints = definition.split(designs.outputs)
    counted = definition.task.feasible(constraints)
    if definition.task.noisy:
        # A design that seems to lie beyond the front owes that to luck.
        counted &= np.isin(designs.id, front.designs.id) | _covered(definition, designs, front)
    rows = np.flatnonzero(counted)[np.argsort(found_at[counted])]
    steps = _spread(evaluations, _STEPS) + 1
    reference = definition.signs * list(volume.reference.values())
    shares = growth(objectives[rows], found_at[rows].searchsorted(steps, "right"), reference)
    return {
        "evaluations": steps.tolist(),
        "shares": shares.tolist(),
        **vars(volume),
        "reference": list(volume.reference.values()),
    }


def importances(definition: Definition, designs: Designs) -> list[dict[str, Any] | None]:
    unit = definition.space.box.to_points(designs.rows)
    found = [importance(unit, values) for values in definition.split(designs.outputs)[0].T]
    return [each and {"shares": each[0].tolist(), "fit": each[1]} for each in found]


def _covered(definition: Definition, designs: Designs, front: Front) -> Any:
    objectives, best = (definition.split(each.outputs)[0] for each in (designs, front.designs))
    covered = np.zeros(len(designs), dtype=bool)
    for point in best[_spread(len(best), 300)]:
        covered |= np.all(point <= objectives, axis=1)
    return covered


def _spread(count: int, most: int) -> Ints:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _listed(definition: Definition, designs: Designs) -> list[dict[str, Any]]:
    return [
        {
            "id": int(designs.id[i]),
            "params": list(map(params.get, definition.space.scope.parameters)),
            "values": [None if math.isnan(v) else v for v in designs.outputs[i].tolist()],
            "samples": int(designs.samples[i]),
            "margins": designs.margins[i].tolist() if designs.samples[i] > 1 else [],
        }
        for i, params in enumerate(definition.space.to_params(designs.rows))
    ]
