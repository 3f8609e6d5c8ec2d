"""One run of CMA-ES after another, each with its own aim.

Local models rank each population, and its most promising members are evaluated until the models
are sure enough of the order. So results may come back in any order.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from paretod_server.algorithms.auto.aim import Aim
from paretod_server.algorithms.auto.archive import Extent
from paretod_server.algorithms.auto.distribution import Distribution, times
from paretod_server.algorithms.auto.neighbourhood import Neighbourhood
from paretod_server.algorithms.interface import State
from paretod_server.arrays import Floats, Ints
from paretod_server.space.box import Box
from paretod_server.space.sampling import random_points
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.local import LocalModel
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_CROWD = 2.5  # times CMA-ES's own population, since most members cost nothing
_COSTLY = 0.5  # the share that is evaluated, at which a crowd no longer pays
_LARGEST_POPULATION = 400
# The models' uncertainty, over the spread of a population's values, at which they may rank it:
# after some of it was evaluated, and with none. Higher saves evaluations, and misleads more.
_UNCERTAINTY, _UNSEEN_UNCERTAINTY = 0.7, 0.45
_MOST_UNSEEN = 5  # generations in a row
_MEAN_SHARE = 0.3  # how often the distribution's mean is tried, which is often the best design
_SUITING, _PROBE = 0.1, 1.5  # the rate at which curvature is followed, and over how many deviations
# A run is given up when its values differ by this share of what it is behind the best result.
_HOPELESS, _QUICKLY_HOPELESS = 1 / 30, 1 / 8
_FINE_ENOUGH = 3e-4  # of the front's extent; the trust region takes over from there


@dataclass
class CmaRun:
    """One run."""

    runs: Ints  # (2,) how many thorough and quick runs came before it
    spent: Ints  # (2,) and their evaluations
    quick: bool
    care: int  # multiplies its population and its patience
    aim: Aim
    distribution: Distribution  # over the ordered parameters
    anchor: Floats  # (d,) gives the choices
    best: float = np.inf  # of its own results
    told: int = 0
    improved_at: int = 0
    updated_at: int = 0
    effort: float = 0  # the share of recent populations that had to be evaluated
    # The population: standard normal draws, and the valid designs that they became.
    draws: Floats | None = None
    points: Floats | None = None

    @classmethod
    def after(
        cls, last: "CmaRun | None", task: Task, data: TrainingData, random: np.random.Generator
    ) -> Self:
        """The first runs start from the best designs. Then, as in BIPOP-CMA-ES, quick runs from
        anywhere take turns with ever more thorough ones, which see through shallow local optima."""
        runs, spent = np.array([last.runs, last.spent]) if last else np.zeros((2, 2), dtype=int)
        if last:
            runs[int(last.quick)] += 1
            spent[int(last.quick)] += last.told
        m = task.objectives
        aims = m + 1 if m > 1 else 1
        quick = bool(runs[0] >= aims and spent[1] < spent[0])
        cycle, turn = divmod(int(runs[int(quick)]), aims)
        aim = Aim.drawn(turn, Extent.of(data, task), data.units[:m], random)
        rows = data.front if len(data.front) else data.elite(1)
        anchor = data.points[rows[np.argmin(aim.at(data, rows))]]
        step, care = 0.15 if cycle else 0.1, 2 ** min(cycle, 6)
        if quick and len(anywhere := random_points(task.space, 1, random)):
            anchor, step, care = anywhere[0], 0.2 * 0.3 ** random.random(), 1
        distribution = Distribution.around(anchor[~task.space.box.categorical], step)
        return cls(runs, spent, quick, care, aim, distribution, anchor)

    def observe(self, data: TrainingData, rows: Ints, trials: int) -> None:
        """Take note of so many of its own trials, of which these rows of the data worked."""
        self.told += trials
        best = self.aim.at(data, rows[data.violation[rows] == 0]).min(initial=np.inf)
        if best < self.best:
            self.best, self.improved_at = float(best), self.told

    def designs(
        self,
        task: Task,
        data: TrainingData,
        modeller: Modeller,
        pending: Floats,
        count: int,
        random: np.random.Generator,
    ) -> Floats:
        """Valid designs, the most promising first; none if the run is over."""
        box, distribution, n = task.space.box, self.distribution, len(self.distribution.mean)
        if self.told - self.improved_at > self.care * (15 * n + 40) + 2 * count:
            return data.points[:0]
        # Only a lone objective needs the many generations that a small population buys.
        crowd = np.interp(self.effort * (task.objectives == 1), [0, _COSTLY], [_CROWD, 1])
        size = min(int(crowd * self.care * (4 + int(3 * np.log(n)))), _LARGEST_POPULATION)
        size = max(size, 2 * count)
        place = Neighbourhood(box, data, self._centre(box)[0], distribution.whitening())
        if not (fit := place.fit(modeller, place.rows[:0], pending)):
            distribution.widen(1.3)  # a plateau, which a wider net may find the edge of
            self.draws = self.points = None
            return self._population(task, size, random)[1]

        self._suit(box, fit)
        for unseen in range(_MOST_UNSEEN + 2):
            if self.draws is None or self.points is None:
                self.draws, self.points = self._population(task, size, random)
            if len(points := self.points) < 4:
                self.draws = self.points = None
                return points
            values, hopes, chances = self._judged(box, data, fit, points)
            uncertainty = np.sqrt(np.mean((values - hopes) ** 2))
            bearable = _UNSEEN_UNCERTAINTY if unseen else _UNCERTAINTY / np.sqrt(self.care)
            news = self.told - self.updated_at
            sure = (news or unseen) and uncertainty <= bearable * np.std(values)
            if unseen > _MOST_UNSEEN or not (sure or news >= len(points)):
                break
            order = _best_first(values, chances)
            self._learn(box, self.draws[order], points[order])
        if self._settled(data, float(np.std(values))):
            return data.points[:0]
        parts = [points[_best_first(hopes, chances)], self._population(task, size, random)[1]]
        if random.random() < _MEAN_SHARE:
            parts.insert(0, task.space.valid(self._centre(box)))
        return np.vstack(parts)

    def dump(self) -> State:
        return vars(self) | {"aim": vars(self.aim), "distribution": vars(self.distribution)}

    @classmethod
    def load(cls, state: State) -> Self:
        aim, distribution = Aim(**state["aim"]), Distribution(**state["distribution"])
        return replace(cls(**state), aim=aim, distribution=distribution)

    def _placed(self, box: Box, ordered: Floats) -> Floats:
        points = np.tile(self.anchor, (len(ordered), 1))
        points[:, ~box.categorical] = ordered
        return points

    def _centre(self, box: Box) -> Floats:
        return self._placed(box, self.distribution.mean[None])

    def _population(
        self, task: Task, size: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        draws = random.normal(size=(size, len(self.distribution.mean)))
        drawn = self._placed(task.space.box, self.distribution.placed(draws))
        points, valid = task.space.snap(drawn)
        return draws[valid], points[valid]

    def _judged(
        self, box: Box, data: TrainingData, fit: Fit, points: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The likeliest values, hopeful ones, and the logarithm of the chance of feasibility."""
        candidates = Candidates(points, box)
        chances = fit.log_feasible(candidates)
        if not (goals := fit.goals):
            return np.zeros(len(points)), -np.ones(len(points)), chances
        mean, deviation = fit.predict(candidates)
        both = np.hstack([mean, mean - deviation])
        objectives = np.column_stack([g.warp.inverse(v) for g, v in zip(goals, both, strict=True)])
        values, hopes = np.split(self.aim.blend(objectives, data.units, fit.columns), 2)
        return values, hopes, chances

    def _suit(self, box: Box, fit: Fit) -> None:
        """A lone objective's model shows a valley's shape long before ranks do. Beside a limit,
        though, it is the limit's shape that counts."""
        distribution, goals = self.distribution, fit.goals
        model = goals[0] if len(goals) == 1 else None
        rotated = distribution.shape.ndim == 2
        if not (rotated and isinstance(model, LocalModel) and model.is_quadratic):
            return
        axes = _PROBE * np.eye(n := len(distribution.mean))
        probes = Candidates(self._placed(box, distribution.placed(np.vstack([axes, -axes]))), box)
        if fit.log_feasible(probes).min() > np.log(0.5):
            change = np.subtract(*np.split(model.slopes(probes)[:, :n], 2))
            before = distribution.step * distribution.shape
            distribution.suit(change + change.T, _SUITING)
            if self.draws is not None:
                self.draws = self.draws @ before @ distribution.whitening()

    def _learn(self, box: Box, draws: Floats, points: Floats) -> None:
        """One generation, best first. A good draw counts where it was moved to, to be valid. A bad
        one does not: the distribution would flatten itself against the direction of the repairs."""
        distribution, half = self.distribution, len(draws) // 2
        repairs = box.towards(self._placed(box, distribution.placed(draws[:half])), points[:half])
        repairs[np.abs(repairs) <= box.cell_width / 2] = 0  # mere rounding
        good = draws[:half] + times(repairs[:, ~box.categorical], distribution.whitening())
        longest = 1.5 * np.linalg.norm(draws[:half], axis=1, keepdims=True)
        good *= longest / np.maximum(np.linalg.norm(good, axis=1, keepdims=True), longest)
        distribution.update(np.vstack([good, draws[half:]]))
        self.effort += 0.3 * ((self.told - self.updated_at) / len(draws) - self.effort)
        self.updated_at, self.draws, self.points = self.told, None, None

    def _settled(self, data: TrainingData, spread: float) -> bool:
        """Whether it has closed in on an optimum, or on one that is plainly not the best."""
        if self.distribution.deviations.max() < 1e-12:
            return True
        if self.told < 3 * len(self.anchor) or not np.isfinite(self.best) or not len(data.front):
            return False
        behind = self.best - self.aim.at(data, data.front).min()
        [origin, *others], weight = self.aim.origin, self.aim.weights[0]
        finest = _FINE_ENOUGH if others else 1e-13 * abs(origin * weight + self.best)
        return bool(spread < max(finest, behind * (_QUICKLY_HOPELESS if self.quick else _HOPELESS)))


def _best_first(values: Floats, chances: Floats) -> Ints:
    """Those that are probably feasible by value, and then the rest by their chance."""
    return np.lexsort((-chances, np.where(chances > np.log(0.5), values, np.inf)))
