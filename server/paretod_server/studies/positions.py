"""Where each worker's rig may stand, for `max_move`.

That is the setting of its latest result, as really used. But it may also have moved to any design
that it was handed since, and may yet move to any that it still has out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.parameters import Value
from paretod_server.space.reach import Reach
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.study import Study
from paretod_server.studies.values.designs import numbers_of

_ROLE = "position of "
_MOST_RECALLED = 100  # trials of a worker, from before the study had `max_move`
_Setting = dict[str, Value]  # by name, so that no amendment changes its meaning


class _Visit(NamedTuple):
    trial: int
    lease: int
    setting: _Setting
    sequence: int  # the study's, when it was handed out


@dataclass
class Position:
    worker: str
    visits: list[_Visit] = field(default_factory=list)  # in the order handed out
    last: _Setting = field(default_factory=dict)  # of the latest result that has each
    told_at: int = 0  # that result's number
    out: list[int] = field(default_factory=list)  # the trials that it still has
    forgotten: int = 0  # one of those, if it has since answered a trial of a later ask

    @classmethod
    def of(cls, study: Study, worker: str) -> "Position":
        position = cls(worker, [_Visit(*each) for each in study.kept(_ROLE + worker) or ()])
        position._catch_up(study)
        return position

    def row(self, study: Study) -> Floats:
        """Where it stood last, with NaN where that is not known."""
        definition = study.definition
        start = definition.whole_baseline if definition.baseline or self.last else {}
        return _row(study, start | self.last)

    def reach(self, study: Study) -> Reach:
        reach = sure = Reach.everywhere(study.definition.space).near(self.row(study))
        for visit in self.visits:
            reach = reach.near(setting := _row(study, visit.setting))
            if visit.trial in self.out or visit.sequence >= self.told_at:
                sure = sure.near(setting)
        # If the rig was set far from what was asked, it has left the rest of that batch behind.
        return reach if reach.space else sure

    def save(self, study: Study, trials: Sequence[TrialRow], sequence: int) -> None:
        """With these trials, which were handed out at that sequence."""
        settings = study.revision.designs.params([trial.row for trial in trials])
        self.visits += [
            _Visit(t.id, t.lease, s, sequence) for t, s in zip(trials, settings, strict=True)
        ]
        study.keep(_ROLE + self.worker, self.visits)

    def _catch_up(self, study: Study) -> None:
        """Take the settings that were really used, and forget what the rig has left behind."""
        ids, designs = [visit.trial for visit in self.visits], study.revision.designs
        trials, times = study.transaction.trials(study.row.id, ids), dict[int, int]()
        for result in study.transaction.results_of_trials(study.row.id, ids):
            lease = result.lease or trials[result.trial_id].lease
            for i, visit in enumerate(self.visits):
                if (visit.trial, visit.lease) == (result.trial_id, lease):
                    self.visits[i] = visit._replace(setting=designs.params([result.row])[0])
                    times.setdefault(i, result.number)
        running = [
            (trials[v.trial].state, trials[v.trial].lease) == (TrialState.RUNNING, v.lease)
            for v in self.visits
        ]
        self.out = [visit.trial for visit, out in zip(self.visits, running, strict=True) if out]
        if not times:
            return
        told = sorted(times, key=times.__getitem__)
        for i in told:
            self.last |= self.visits[i].setting
        latest, self.told_at = told[-1], times[told[-1]]
        older = (v.trial for v in self.visits if v.sequence < self.visits[latest].sequence)
        self.forgotten = next((trial for trial in older if trial in self.out), 0)
        kept = []
        for i, visit in enumerate(self.visits):
            if i < latest and not running[i]:
                # A parameter that has been inactive since may still stand where this left it.
                since = (j for j in told if (times[j] > times[i] if i in times else j > i))
                moved = {name for j in since for name in self.visits[j].setting}
                left = {name: value for name, value in visit.setting.items() if name not in moved}
                visit = visit._replace(setting=left)
            kept += [visit] * bool(visit.setting)
        self.visits = kept


def start_keeping(study: Study) -> None:
    """For a study that gains `max_move`, from the trials that its workers have had so far."""
    for role in study.transaction.roles(study.row.id):
        if role.startswith(_ROLE):
            study.keep(role, None)
    by_worker = defaultdict[str, list[TrialRow]](list)
    handed = (trial for trial in study.transaction.all_trials(study.row.id) if trial.lease)
    for trial in sorted(handed, key=lambda trial: (trial.started_at or 0, trial.id)):
        by_worker[trial.worker] = [*by_worker.pop(trial.worker, ()), trial][-_MOST_RECALLED:]
    # An unnamed worker has been HOST:PID so far, and is HOST:rig-1 once it is started again.
    unnamed = (name.rpartition(":") for name in list(by_worker))
    by_worker |= {
        f"{host}:rig-1": by_worker[f"{host}:{pid}"]
        for host, _, pid in unnamed
        if host and pid.isdecimal()
    }
    for worker, trials in by_worker.items():
        Position(worker).save(study, trials, sequence=0)


def _row(study: Study, setting: Mapping[str, Value]) -> Floats:
    return np.array(
        [
            numbers_of(each, [setting[each.name]])[0] if each.name in setting else math.nan
            for each in study.definition.parameters
        ]
    )
