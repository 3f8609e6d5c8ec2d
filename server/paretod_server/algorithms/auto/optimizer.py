"""The default search as an optimiser, which keeps a bounded archive of its observations."""

from paretod_server.algorithms.auto.archive import is_crowded, thinned
from paretod_server.algorithms.auto.search import AutoSearch
from paretod_server.algorithms.bayesian.optimizer import Bayesian
from paretod_server.algorithms.interface import State
from paretod_server.observations import ELSEWHERE, Observations


class Auto(Bayesian):
    search_type = AutoSearch
    search: AutoSearch
    _thinned = False

    def observe(self, results: Observations) -> None:
        super().observe(results)
        trials = results[results.source > ELSEWHERE].by_trial()
        self.search.trials += len(trials)
        if len(own := trials[trials.tag >= 0]):
            self.search.credit(self._data(), own, trials.trial)
        if is_crowded(self._results):
            self._results, self._thinned = thinned(self._results, self.task), True

    def population(self) -> Observations:
        data = self._data()
        return self.recalled(data.trials[data.front])

    def dump(self) -> State:
        return super().dump() | {"kept": self._results.trials if self._thinned else None}

    def load(self, state: State) -> None:
        self.search.load(state)
        kept = state["kept"]
        self._results, self._thinned = self.history.results(kept), kept is not None
        # A withdrawn result may have pushed out others that deserve their place back.
        if self._thinned and len(self._results.trials) < len(kept):
            self._results = thinned(self.history.results(), self.task)
