"""A study on the real planner and a real database, driven from arrays in this process."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from paretod_server.planning import planner
from paretod_server.planning.history import StoredHistory
from paretod_server.space.parameters import Numeric
from paretod_server.storage.database import Database
from paretod_server.studies import additions, amendments, creation
from paretod_server.studies.creation import Settings
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.entries import Constraint, Objective
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study
from paretod_server.studies.trials import leases, progress, results, withdrawals
from paretod_server.studies.trials.answers import Answer
from paretod_server.views.fronts import Fronts


def defined(parameters=3, objectives=2, constraints=0, relations=(), **more):
    """Numbers stand for so many plain ones: x0, ... from 0 to 1; f0, ... to minimise; c0 <= 0."""
    if isinstance(parameters, int):
        parameters = [Numeric(f"x{i}", 0, 1) for i in range(parameters)]
    if isinstance(objectives, int):
        objectives = [Objective(f"f{j}", maximize=False) for j in range(objectives)]
    if isinstance(constraints, int):
        constraints = [Constraint(f"c{j}", max=0) for j in range(constraints)]
    return Definition(*map(tuple, (parameters, objectives, constraints, relations)), **more)


class Studies:
    """Makes them in one database, which goes when it is closed."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._database, self._made = Database(str(Path(self._folder.name, "studies.db"))), 0
        self._database.prepare()

    def __call__(self, definition, budget):
        self._made += 1
        return PlannedStudy(self._database, f"study-{self._made}", definition, budget)

    def close(self):
        self._database.close()
        self._folder.cleanup()


class PlannedStudy:
    """Outputs are (n, required), in the definition's order and in their own signs."""

    def __init__(self, database, name, definition, budget):
        self._database, self._name, self._planner = database, name, planner.Planner(database)
        definition.check()
        with database.session(write=True) as cursor:
            settings = Settings(budget, lease_seconds=0)
            creation.create(database.transaction(cursor), name, definition, settings, False)

    @contextmanager
    def opened(self):
        with self._database.session(write=True) as cursor:
            yield Study.open(self._database.transaction(cursor), self._name, lock=True)

    @property
    def state(self):
        """The study as it stands, to be looked at."""
        with self.opened() as study:
            return study

    @property
    def note(self):
        return self.state.note

    @property
    def snapshot(self):
        with self.opened() as study:
            return study.transaction.optimizer(study.row).snapshot

    def ask(self, count=1, context=None):
        """Up to `count` trials' ids, and their rows."""
        trials = self._leased(count, context, settle=False)
        if not trials:
            if plan := self._planner.plan(self._name, count, context):
                with self.opened() as study:
                    planner.commit(study, plan)
            trials = self._leased(count, context, settle=True)
        rows = self.state.revision.designs.rows([trial.row for trial in trials])
        return np.array([trial.id for trial in trials], dtype=np.int64), rows

    def levels(self, trials):
        with self.opened() as study:
            found = study.transaction.trials(study.row.id, trials.tolist())
            return study.revision.levels.places[[found[i].level for i in trials]]

    def tell(self, trials, outputs, **more):
        """A `partial` result lacks what is NaN."""
        with self.opened() as study:
            pairs = zip(trials.tolist(), _named(study, outputs, more), strict=True)
            results.tell(study, [Answer("", values, trial_id=i, **more) for i, values in pairs])

    def add(self, rows, outputs, **more):
        with self.opened() as study:
            names = [parameter.name for parameter in study.definition.parameters]
            if levels := study.definition.fidelity:
                more.setdefault("fidelity", levels[-1].name)
            given = [
                Answer("", values, dict(zip(names, row, strict=True)), repeat=True, **more)
                for row, values in zip(rows.tolist(), _named(study, outputs, more), strict=True)
            ]
            for start in range(0, len(given), 1000):
                additions.add(study, given[start : start + 1000], "")

    def stop(self, trial, forecast, errors=None):
        """As the server does with a hopeless run."""
        with self.opened() as study:
            [values] = _named(study, forecast[None], {"partial": True})
            lease = study.lease_text(study.transaction.trials(study.row.id, [trial])[trial], 1)
            stop = progress.Stop(study.row.cache_key, values, errors or {}, "hopeless", 1.0)
            progress.record(study, progress.Progress(trial, lease, [(0.5, values)]), stop)

    def abandon(self, trial):
        with self.opened() as study:
            [row] = study.transaction.trials(study.row.id, [int(trial)]).values()
            study.move(row, Event.ABANDON)
            study.save()

    def withdraw(self, trial):
        with self.opened() as study:
            withdrawals.withdraw(study, int(trial), "")

    def amend(self, definition, budget=None):
        definition.check()
        with self.opened() as study:
            amendments.apply(study, amendments.prepare(study, definition, Settings(budget)))

    def restart(self):
        """A new planner has only the database to go by."""
        self._planner = planner.Planner(self._database)

    def run(self, evaluate, batch=1):
        """Ask and tell to the end. With fidelity levels, `evaluate` is given each row's too."""
        while len((asked := self.ask(max(batch, self.state.ready // batch * batch)))[0]):
            trials, rows = asked
            levels = [self.levels(trials)] if self.state.definition.fidelity else []
            self.tell(trials, evaluate(rows, *levels))
        return self.told()

    def told(self):
        """All that an optimiser would be given."""
        study = self.state
        history = StoredHistory(self._database, study)
        history.observed = history.as_of = study.row.sequence
        return history.results()

    def front(self):
        return Fronts(self._database).front(self.state)

    def predict(self, points):
        return self._planner.predict(self._name, self.state.row.cache_key, points, points[0, :0])

    def _leased(self, count, context, settle):
        with self.opened() as study:
            levels = [level.name for level in study.definition.fidelity]
            ask = leases.Ask(count, levels=levels, context=context or {}, has_turn=True)
            return leases.hand_out(study, ask, settle).trials


def _named(study, outputs, options):
    return [
        {
            name: value
            for name, value in zip(study.definition.required, row, strict=True)
            if value == value or not options.get("partial")
        }
        for row in outputs.tolist()
    ]
