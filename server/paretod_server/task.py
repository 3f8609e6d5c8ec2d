"""The part of a study's definition that models and optimisers need.

Points lie in the unit cube and objectives are minimised; the layers above convert.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator
from paretod_server.pareto.ranking import excess
from paretod_server.space.box import Box
from paretod_server.space.space import Space

ROUNDING = 1e-9  # of a sum of costs: fifteen fifteenths are one evaluation, and no more


@dataclass(frozen=True, eq=False)
class Task:
    space: Space
    reference: Floats  # (m,) the worst values still of interest; NaN where none is given
    limits: Floats  # (k, 2) each constraint's lowest and highest feasible value; may be infinite
    noisy: bool = False
    chosen_estimators: Mapping[int, Estimator] = field(default_factory=dict)  # by objective
    usual_estimator: Estimator = MEAN
    maximized: frozenset[int] = frozenset()  # the objectives that come with their sign changed
    objective_names: tuple[str, ...] = ()
    # By column, objectives and then constraints: those known exactly, as functions of points.
    formulas: Mapping[int, Callable[[Floats], Floats]] = field(default_factory=dict)
    # By objective: its target, and the place of the output itself, as a constraint with no limits.
    targets: Mapping[int, tuple[float, int]] = field(default_factory=dict)
    # By fidelity level, cheapest first: its cost as a share of the last one's.
    costs: tuple[float, ...] = (1.0,)
    level_names: tuple[str, ...] = ()
    early_stopping: bool = False
    context: Box = field(default_factory=lambda: Box(()))  # inputs that are measured, not chosen
    drift: bool = False
    safe: tuple[int, ...] = ()  # the constraints that are not to be broken while searching

    @cached_property
    def gentle(self) -> bool:
        return any(parameter.max_move for parameter in self.space.parameters)

    @cached_property
    def guard(self) -> str:
        """The key of a promise that every design handed out has to keep, if there is any."""
        shared = any(parameter.per_batch for parameter in self.space.parameters)
        return "safe" * bool(self.safe) or "max_move" * self.gentle or "per_batch" * shared

    @property
    def modelled(self) -> bool:
        """Whether the front rests on models. A guarded search is not free to go back and confirm
        its best designs by repeats."""
        return self.changeable or (self.noisy and bool(self.guard))

    @property
    def changeable(self) -> bool:
        """Whether a design's results depend on context or time, so that only models can compare
        one design with another."""
        return self.drift or bool(len(self.context.low))

    @property
    def estimated(self) -> bool:
        """Whether a design may give other values another time, so that its own are estimates."""
        return self.noisy or self.changeable

    @property
    def names(self) -> tuple[str, ...]:
        return self.objective_names or tuple(f"f{j}" for j in range(self.objectives))

    @property
    def estimators(self) -> list[Estimator]:
        """How samples are summed up: for each objective, then each constraint."""
        columns = range(self.objectives + len(self.limits))
        return [self.chosen_estimators.get(column, self.usual_estimator) for column in columns]

    @property
    def tails(self) -> bool:
        """Whether some output is judged by a tail of its samples, and not by their centre."""
        return not set(self.estimators) <= {MEAN, MEDIAN}

    @property
    def objectives(self) -> int:
        return len(self.reference)

    def feasible(self, constraints: Floats) -> Bools:
        return np.count_nonzero(self.excess(constraints), axis=1) == 0

    def excess(self, constraints: Floats) -> Floats:
        return excess(constraints, self.limits)

    def affordable(self, levels: Ints, funds: float) -> int:
        """How many trials at these levels, taken in order, the funds pay for."""
        return int(np.count_nonzero(np.take(self.costs, levels).cumsum() <= funds + ROUNDING))
