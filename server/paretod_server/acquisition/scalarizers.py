"""The criteria that model one scalar, and maximise its expected improvement.

Equations are those of Rahat, Everson and Fieldsend (2017). Each function takes (n, m) objectives
and gives (n,) values; the paper's fitnesses are maximised, so the classes negate them.
"""

import numpy as np

from paretod_server.acquisition.criterion import Scalarizer
from paretod_server.arrays import Floats
from paretod_server.pareto.hypervolume import hypervolume_with_each
from paretod_server.pareto.ranking import shells

_AUGMENTATION = 0.05
_DIVISIONS = {2: 10, 3: 4, 4: 3, 5: 3}  # of ParEGO's weights; 2 from six objectives up


class ParEgo(Scalarizer):
    """An augmented Chebyshev function, with new weights for each design (Knowles 2006)."""

    redrawn = True

    def scalarized(
        self, objectives: Floats, reference: Floats, random: np.random.Generator
    ) -> Floats:
        return chebyshev(_scaled(objectives), lattice_weights(objectives.shape[1], random))


class HypI(Scalarizer):
    def scalarized(
        self, objectives: Floats, reference: Floats, random: np.random.Generator
    ) -> Floats:
        reference = (reference - objectives.min(axis=0)) / np.ptp(objectives, axis=0)
        # Designs beyond the reference would all score alike, and give the model no slope.
        return -hypervolume_fitness(_scaled(objectives), np.fmax(reference, 1.1))


class DomRank(Scalarizer):
    def scalarized(
        self, objectives: Floats, reference: Floats, random: np.random.Generator
    ) -> Floats:
        return -dominance_fitness(objectives)


class Msd(Scalarizer):
    def scalarized(
        self, objectives: Floats, reference: Floats, random: np.random.Generator
    ) -> Floats:
        return -signed_distance(_scaled(objectives))


def lattice_weights(m: int, random: np.random.Generator) -> Floats:
    """One of the weight vectors with entries k / s that sum to 1, all equally likely."""
    divisions = _DIVISIONS.get(m, 2)
    bars = np.sort(random.choice(divisions + m - 1, m - 1, replace=False))
    return (np.diff([-1, *bars, divisions + m - 1]) - 1) / divisions


def chebyshev(objectives: Floats, weights: Floats) -> Floats:
    weighted = objectives * weights
    return weighted.max(axis=1) + _AUGMENTATION * weighted.sum(axis=1)


def hypervolume_fitness(objectives: Floats, reference: Floats) -> Floats:
    """Eq. 18: the hypervolume of each point together with the next shell after its own."""
    shell, fitness = shells(objectives), np.zeros(len(objectives))
    for rank in range(shell.max() + 1):
        members, behind = shell == rank, objectives[shell == rank + 1]
        fitness[members] = hypervolume_with_each(objectives[members], behind, reference)
    return fitness


def dominance_fitness(objectives: Floats) -> Floats:
    """Eq. 19: one minus the share of the other points that dominate each point."""
    no_worse = np.all(objectives[:, None] <= objectives, axis=2)
    return 1 - np.sum(no_worse & ~no_worse.T, axis=0) / (len(objectives) - 1)


def signed_distance(objectives: Floats) -> Floats:
    """Eq. 20. The smallest sum always belongs to a point of the front."""
    sums = objectives.sum(axis=1)
    return sums.min() - sums


def _scaled(objectives: Floats) -> Floats:
    return (objectives - objectives.min(axis=0)) / np.ptp(objectives, axis=0)
