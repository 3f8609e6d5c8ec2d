"""A study's locally best designs."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.local_optima.guided import MOST_OPTIMA
from paretod_server.arrays import Floats, Ints
from paretod_server.pareto.basins import Landscape
from paretod_server.studies import limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.refinement import StatedPreference
from paretod_server.views.designs import Designs, gains


@dataclass(frozen=True, eq=False)
class Choices:
    """One a row, best first."""

    designs: Designs
    scores: Floats
    basin_sizes: Ints
    gains: Floats  # (n, m) over the first; negative where it is worse


def choose(
    definition: Definition, front: Designs, stated: StatedPreference, limit: int = 10
) -> Choices:
    limits.check("limit", limit, 1, MOST_OPTIMA)
    preference, objectives = stated.checked(definition), definition.split(front.outputs)[0]
    if not len(front):
        return Choices(front, np.zeros(0), front.id, objectives)
    errors = np.nan_to_num(front.margins[:, : objectives.shape[1]], posinf=0) / 2
    landscape = Landscape(
        objectives, preference, np.median(errors, axis=0) if errors.any() else None
    )
    basins = landscape.basins(limit)
    best = front[basins.best]
    return Choices(
        best, landscape.scores[basins.best], basins.sizes, gains(definition, best, best[:1])
    )
