"""A Bayesian search as an optimiser, which keeps its observations."""

import numpy as np

from paretod_server.acquisition.criterion import Criterion
from paretod_server.algorithms.bayesian.search import EgoOptions, Search
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.arrays import Floats
from paretod_server.observations import Observations
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task


class Bayesian(Optimizer):
    confirmation = 0.2
    confirming_samples = 1  # `finalists` allows for more where the noise calls for it
    search_type = Search

    def __init__(
        self,
        criterion: Criterion,
        task: Task,
        options: EgoOptions,
        history: History,
        random: np.random.Generator,
    ) -> None:
        super().__init__(task, options, history, random)
        self.search = self.search_type(task, options, criterion, history.is_new, random)
        self._results = Observations.empty(task)
        self._gathered: tuple[Observations, TrainingData] | None = None

    def observe(self, results: Observations) -> None:
        self._results = Observations.joined([self._results, results])

    def propose(self, request: Request) -> Proposal:
        return self.search.propose(request, self._data().at(request.context))

    def finalists(self, room: int) -> Observations:
        return self.search.finalists(super().finalists(room), self._data(), room)

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        return self.search.predict(self._data().at(context), points)

    def dump(self) -> State:
        return self.search.dump()

    def load(self, state: State) -> None:
        self._results = self.history.results()
        self.search.load(state)

    def _data(self) -> TrainingData:
        if self._gathered is None or self._gathered[0] is not self._results:
            self._gathered = self._results, TrainingData.gather(self._results, self.task)
        return self._gathered[1]
