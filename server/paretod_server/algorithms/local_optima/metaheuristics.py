"""The paper's four local searches, each run on all basins at once.

None waits for a generation. What they have learnt depends only on the results and their order.
Shapes: b basins, each with p members of d parameters.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from paretod_server.algorithms.evolution.variation import (
    polynomial_mutation,
    simulated_binary_crossover,
)
from paretod_server.algorithms.interface import State
from paretod_server.arrays import Floats, Ints
from paretod_server.space.box import Box

MEMBERS = 20

_ETA = 140.0


class Metaheuristic(ABC):
    """Starts from (b, p, d) members of each cluster and their (b, p) costs, best first."""

    step = MEMBERS  # evaluations of one basin that can be proposed without loss before any is told

    def __init__(self, points: Floats, costs: Floats, box: Box) -> None:
        self.points, self.costs, self.box = points, costs, box

    @abstractmethod
    def propose(self, basins: Ints, slots: Ints, random: np.random.Generator) -> Floats:
        """A point for each entry. Slots count round each basin's members."""

    @abstractmethod
    def observe(self, basins: Ints, slots: Ints, points: Floats, costs: Floats) -> None:
        """Results, in the order told."""

    def dump(self) -> State:
        """Whatever the results do not determine."""
        return {}

    def load(self, state: State) -> None:
        vars(self).update(state)


class HillClimber(Metaheuristic):
    step = 1

    def propose(self, basins: Ints, slots: Ints, random: np.random.Generator) -> Floats:
        return _mutated(self.points[basins, 0], self.box, random)

    def observe(self, basins: Ints, slots: Ints, points: Floats, costs: Floats) -> None:
        for row in np.flatnonzero(costs < self.costs[basins, 0]):
            if costs[row] < self.costs[basins[row], 0]:
                self.points[basins[row], 0], self.costs[basins[row], 0] = points[row], costs[row]


class Genetic(Metaheuristic):
    """Elitist, with binary tournaments."""

    def propose(self, basins: Ints, slots: Ints, random: np.random.Generator) -> Floats:
        mothers, fathers = random.integers(MEMBERS, size=(2, 2, len(basins))).min(axis=0)
        parents = self.points[basins, mothers], self.points[basins, fathers]
        children = simulated_binary_crossover(*parents, _ETA, self.box, random)
        return _mutated(children[: len(basins)], self.box, random)

    def observe(self, basins: Ints, slots: Ints, points: Floats, costs: Floats) -> None:
        for basin in np.unique(basins):
            both = np.concatenate([self.costs[basin], costs[basins == basin]])
            kept = np.argsort(both, kind="stable")[:MEMBERS]
            self.points[basin] = np.concatenate([self.points[basin], points[basins == basin]])[kept]
            self.costs[basin] = both[kept]


class Swarm(Metaheuristic):
    """With Clerc's constriction. The members are each particle's best so far."""

    def __init__(self, points: Floats, costs: Floats, box: Box) -> None:
        super().__init__(points, costs, box)
        self.positions, self.velocities = points.copy(), np.zeros_like(points)

    def propose(self, basins: Ints, slots: Ints, random: np.random.Generator) -> Floats:
        here, own = self.positions[basins, slots], self.points[basins, slots]
        leader = self.points[basins, self.costs.argmin(axis=1)[basins]]
        first, second = 2.05 * random.random((2, *here.shape))
        pull = first * (own - here) + second * (leader - here)
        velocity = self.velocities[basins, slots] = 0.7298 * (self.velocities[basins, slots] + pull)
        # A cluster of one point would otherwise never move.
        moved = _mutated(np.clip(here + velocity, 0, 1), self.box, random)
        self.positions[basins, slots] = moved
        return moved

    def observe(self, basins: Ints, slots: Ints, points: Floats, costs: Floats) -> None:
        for row in np.flatnonzero(costs < self.costs[basins, slots]):
            if costs[row] < self.costs[place := (basins[row], slots[row])]:
                self.points[place], self.costs[place] = points[row], costs[row]

    def dump(self) -> State:
        return {"positions": self.positions, "velocities": self.velocities}


class Cma(Metaheuristic):
    """A cluster varies in few parameters, so its covariance is singular. Each strategy starts
    from the cluster's deviations alone, with a floor, and starts again if it degenerates."""

    step = 2 * MEMBERS

    def __init__(self, points: Floats, costs: Floats, box: Box) -> None:
        super().__init__(points, costs, box)
        least = np.where(box.continuous, 1e-3, 0.4 / np.maximum(box.value_counts, 1))
        self._scales = np.maximum(points.std(axis=1), least)
        self._strategies = [self._fresh(basin) for basin in range(len(points))]
        self._told = [np.zeros((0, 1 + points.shape[2])) for _ in points]

    def propose(self, basins: Ints, slots: Ints, random: np.random.Generator) -> Floats:
        points = np.zeros((len(basins), self.points.shape[2]))
        for basin in np.unique(basins):
            strategy, rows = self._strategies[basin], basins == basin
            normal = random.normal(size=(rows.sum(), strategy.N))
            drawn = strategy.mean + strategy.sigma * (normal * strategy.sm.D) @ strategy.sm.B.T
            points[rows] = drawn[:, : points.shape[1]] * self._scales[basin]
        return points

    def observe(self, basins: Ints, slots: Ints, points: Floats, costs: Floats) -> None:
        for basin in np.unique(basins):
            new = np.column_stack([costs, points])[basins == basin]
            told = np.concatenate([self._told[basin], new])
            while len(told) >= self.step:
                self._update(basin, told[: self.step, 1:], told[: self.step, 0])
                told = told[self.step :]
            self._told[basin] = told

    def _update(self, basin: int, points: Floats, costs: Floats) -> None:
        if costs.min() < self.costs[basin, 0]:
            self.points[basin, 0], self.costs[basin, 0] = points[costs.argmin()], costs.min()
        strategy = self._strategies[basin]
        strategy.ask(1)  # it refuses a tell that follows no ask
        ranks = np.argsort(np.argsort(costs, kind="stable")).astype(float)
        strategy.tell(list(self._scaled(basin, points)), ranks.tolist(), check_points=False)
        strategy.sm.update_now()
        axes = strategy.sigma * strategy.sm.D
        if not 1e-7 < axes.max() < min(1e4, 1e6 * axes.min()):
            self._strategies[basin] = self._fresh(basin)

    def _fresh(self, basin: int) -> Any:
        import cma

        settings: dict[str, Any]
        settings = {"popsize": self.step, "verbose": -9, "seed": np.nan, "CMA_mirrors": 0}
        # The points told were clipped and rounded, which negative weights would misread.
        settings |= {"CMA_active": False, "randn": lambda *shape: np.zeros(shape)}
        return cma.CMAEvolutionStrategy(self._scaled(basin, self.points[basin, :1])[0], 1, settings)

    def _scaled(self, basin: int, points: Floats) -> Floats:
        """The library needs two dimensions, so a lone parameter is given twice."""
        scaled = points / self._scales[basin]
        return scaled if scaled.shape[1] > 1 else np.hstack([scaled, scaled])


def _mutated(points: Floats, box: Box, random: np.random.Generator) -> Floats:
    """The paper's polynomial mutation, drawn again where it changed nothing."""
    mutated = polynomial_mutation(points, _ETA, box, random)
    for _ in range(2):
        same = (mutated == points).all(axis=1)
        mutated[same] = polynomial_mutation(points[same], _ETA, box, random)
    return mutated


METAHEURISTICS: dict[str, type[Metaheuristic]] = {
    "none": HillClimber,
    "hill-climber": HillClimber,
    "ga": Genetic,
    "swarm": Swarm,
    "cma": Cma,
}
