"""The default local search, which works on the front itself."""

import numpy as np

from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.local_optima.front import BestSoFar
from paretod_server.algorithms.local_optima.options import LocalOptions
from paretod_server.arrays import Floats, Ints
from paretod_server.observations import Observations
from paretod_server.pareto.basins import Landscape
from paretod_server.task import Task

MOST_OPTIMA = 50

_STILL = 1e-3  # of the front's range: an optimum that has moved less has not improved
_NEIGHBOURS, _REMEMBERED = 8, 300
_SUSPECT_SHARE = 0.3  # of a confirmed optimum's evaluations
_MOVES = (0.35, 0.3, 0.2, 0.15)  # along the front, one parameter, borrowed values, all parameters


class GuidedSearch(Optimizer):
    """Every round finds the front's optima afresh, and varies those that may yet improve.

    A result counts only by joining the front, where it competes with its neighbours alone. So no
    search leaves its basin or the front, and searches that meet become one.
    """

    options: LocalOptions

    def __init__(
        self, task: Task, options: LocalOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._front = BestSoFar(self.task, self.history)
        self._anchors = np.zeros((0, self.task.objectives))  # where each optimum last moved to
        self._tries = np.zeros(0, dtype=np.int64)  # since then
        self._spent = 0

    def observe(self, results: Observations) -> None:
        self._front.observe(results)

    def propose(self, request: Request) -> Proposal:
        front, space = self._front.results(), self.task.space
        patience = 60 + 8 * space.dimension
        points = np.zeros((0, space.dimension))
        if not len(front):
            return Proposal(points, exhausted=not len(request.pending))
        landscape = Landscape(front.objectives, self.options.preferred(self.task.names))
        optima = landscape.basins(MOST_OPTIMA).best
        suspects = landscape.suspects()
        if request.room > patience:
            # The front's ends fix the scales, and a basin there is cut in half and easily missed.
            suspects = np.append(suspects, landscape.unit.argmin(axis=0))
        rows = np.concatenate([optima, np.setdiff1d(suspects, optima)])
        # Ever larger moves count as none, so that a rough preference cannot keep the search going.
        still = _STILL * (1 + (self._spent / (15 * patience)) ** 2)
        self._follow(landscape, front.objectives[rows], still)

        tries = self._tries[: len(rows)]
        while len(points) < request.count and (active := np.flatnonzero(tries < patience)).size:
            count = max(request.count, min(16 + 4 * len(active), request.room // 30))
            shares = np.where(active < len(optima), 1, _SUSPECT_SHARE)
            picks = self.random.choice(active, count, p=shares / shares.sum())
            np.add.at(tries, picks, 1)
            self._spent += count
            varied = self._varied(front.points, landscape, rows, picks)
            points = np.vstack([points, space.valid(varied)])
            points = points[self.history.is_new(points)]
        settled = int(np.sum(self._tries[: len(optima)] >= patience))
        return Proposal(
            points[: request.room],
            exhausted=not len(points) and not len(request.pending),
            note="" if len(points) else "no choice improves any more",
            figures={"optima": len(optima), "settled": settled},
        )

    def population(self) -> Observations:
        front = self._front.results()
        if not len(front):
            return front
        landscape = Landscape(front.objectives, self.options.preferred(self.task.names))
        return front[landscape.basins(MOST_OPTIMA).best]

    def _follow(self, landscape: Landscape, positions: Floats, within: float) -> None:
        """Carry the counts of tries over to the optima that have stayed where they were."""
        from scipy.spatial.distance import cdist

        anchors, tries = positions.copy(), np.zeros(len(positions), dtype=np.int64)
        if len(self._anchors):
            moves = cdist(*map(landscape.utility.unit, (positions, self._anchors)))
            still = moves.min(axis=1) < within
            before = moves.argmin(axis=1)[still]
            anchors[still], tries[still] = self._anchors[before], self._tries[before]
            # The rest are remembered behind these, in case they come back.
            rest = np.setdiff1d(np.flatnonzero(self._tries > 20), before)[:_REMEMBERED]
            anchors = np.vstack([anchors, self._anchors[rest]])
            tries = np.append(tries, self._tries[rest])
        self._anchors, self._tries = anchors, tries

    def _varied(self, points: Floats, landscape: Landscape, rows: Ints, picks: Ints) -> Floats:
        """A variation on each picked one of the optima, which are rows of the front's points."""
        from scipy.spatial.distance import cdist

        random, box, count = self.random, self.task.space.box, len(picks)
        own, width = points[rows[picks]], points.shape[1]
        distances = cdist(landscape.unit[rows], landscape.unit[landscape.rows])
        nearest = landscape.rows[np.argsort(distances, axis=1, kind="stable")[:, : _NEIGHBOURS + 1]]
        places = random.integers(min(1, nearest.shape[1] - 1), nearest.shape[1], size=count)
        towards = box.towards(own, points[nearest[picks, places]])
        # Steps of every size, from what the neighbours' distance suggests down to a polish.
        scale = np.clip(np.abs(towards).max(axis=1, keepdims=True), 0.02, 0.2)
        step = scale * 10 ** random.uniform(-1.5, 0.3, (count, 1)) * random.normal(size=own.shape)
        one = np.arange(width) == random.integers(width, size=(count, 1))
        cell = box.cell_width
        nudged = own + np.copysign(np.maximum(np.abs(step), cell), step)
        nudged = np.where(
            box.categorical, box.redrawn(own, random.random(own.shape), random), nudged
        )
        # What has brought one optimum closer to the true front often suits the others.
        donors = points[rows[random.integers(len(rows), size=count)]]
        moves = [
            own
            + towards * random.uniform(-1, 1, (count, 1)) * 10 ** random.uniform(-1, 0, (count, 1)),
            np.where(one, nudged, own),
            np.where(one | (random.random(own.shape) < random.random((count, 1))), donors, own),
            own + step / np.sqrt(width),
        ]
        return np.choose(random.choice(len(moves), (count, 1), p=_MOVES), moves)

    def dump(self) -> State:
        return {"anchors": self._anchors, "tries": self._tries, "spent": self._spent}

    def load(self, state: State) -> None:
        self._anchors, self._tries, self._spent = state["anchors"], state["tries"], state["spent"]
