"""Where each worker's rig may stand, for `max_move`.

That is the setting of its latest result, as really used. But it may also have moved to any design
that it was handed since, and may yet move to any that it still has out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.parameters import Value
from paretod_server.space.reach import Reach
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.study import Study
from paretod_server.studies.values.designs import numbers_of

_ROLE = "position of "
_Setting = dict[str, Value]  # by name, so that no amendment changes its meaning


class _Visit(NamedTuple):
    trial: int
    lease: int
    setting: _Setting


@dataclass
class Position:
    name: str  # that it is kept under
    earlier: _Setting = field(default_factory=dict)  # for a parameter that has been inactive since
    visits: list[_Visit] = field(default_factory=list)  # in the order handed out
    last: _Setting = field(default_factory=dict)  # of the latest result
    out: list[int] = field(default_factory=list)  # the trials that it still has

    @classmethod
    def of(cls, study: Study, worker: str) -> "Position":
        name, kept = _kept(study, worker)
        position = cls(name, kept.get("earlier", {}), [_Visit(*v) for v in kept.get("visits", ())])
        position._catch_up(study)
        return position

    def row(self, study: Study) -> Floats:
        """Where it stood last, with NaN where that is not known."""
        definition = study.definition
        start = definition.whole_baseline if definition.baseline or self.last else {}
        return _row(study, start | self.earlier | self.last)

    def reach(self, study: Study) -> Reach:
        reach = sure = Reach.everywhere(study.definition.space).near(self.row(study))
        for visit in self.visits:
            reach = reach.near(setting := _row(study, visit.setting))
            sure = sure.near(setting) if visit.trial in self.out else sure
        # They only disagree if the rig was set far from what was asked, or max_move was cut.
        return reach if reach.space else sure

    def save(self, study: Study, worker: str, trials: Sequence[TrialRow]) -> None:
        """With these trials, which have just been handed out."""
        settings = study.revision.designs.params([trial.row for trial in trials])
        self.visits += [_Visit(t.id, t.lease, s) for t, s in zip(trials, settings, strict=True)]
        study.keep(_ROLE + self.name, None)
        study.keep(_ROLE + worker, {key: asdict(self)[key] for key in ("earlier", "visits")})

    def _catch_up(self, study: Study) -> None:
        """Take the settings that were really used, and forget what the rig has left behind."""
        ids, designs = [visit.trial for visit in self.visits], study.revision.designs
        trials, times = study.transaction.trials(study.row.id, ids), dict[int, int]()
        for result in study.transaction.results_of_trials(study.row.id, ids):
            for i, (trial, lease, _) in enumerate(self.visits):
                if (result.trial_id, result.lease or trials[result.trial_id].lease) == (
                    trial,
                    lease,
                ):
                    self.visits[i] = _Visit(trial, lease, designs.params([result.row])[0])
                    times.setdefault(i, result.number)
        running = [
            (trials[v.trial].state, trials[v.trial].lease) == (TrialState.RUNNING, v.lease)
            for v in self.visits
        ]
        self.out = [visit.trial for visit, out in zip(self.visits, running, strict=True) if out]
        if times:
            *before, latest = sorted(times, key=times.__getitem__)
            for i in before:
                self.earlier |= self.visits[i].setting
            self.last = self.visits[latest].setting
            self.visits = [v for i, v in enumerate(self.visits) if i >= latest or running[i]]


def start_keeping(study: Study) -> None:
    """For a study that gains `max_move`, from the trials that its workers have had so far."""
    for role in study.transaction.roles(study.row.id):
        if role.startswith(_ROLE):
            study.keep(role, None)
    by_worker = defaultdict[str, list[TrialRow]](list)
    handed = (trial for trial in study.transaction.all_trials(study.row.id) if trial.lease)
    for trial in sorted(handed, key=lambda trial: (trial.started_at or 0, trial.id)):
        by_worker[trial.worker].append(trial)
    for worker, trials in by_worker.items():
        Position(worker).save(study, worker, trials)


def _kept(study: Study, worker: str) -> tuple[str, Mapping[str, Any]]:
    """Before a study has `max_move`, an unnamed worker is HOST:PID. The name that it takes then
    goes on from the latest of those on its host."""
    if kept := study.kept(_ROLE + worker):
        return worker, kept
    host, _, own = worker.rpartition(":")
    names = (role.removeprefix(_ROLE) for role in study.transaction.roles(study.row.id))
    former = [n for n in names if n.startswith(host + ":") and n[len(host) + 1 :].isdecimal()]
    found = [(name, study.kept(_ROLE + name) or {}) for name in former if not own.isdecimal()]
    return max(found, key=lambda each: each[1]["visits"][-1][0], default=(worker, {}))


def _row(study: Study, setting: Mapping[str, Value]) -> Floats:
    return np.array(
        [
            numbers_of(each, [setting[each.name]])[0] if each.name in setting else math.nan
            for each in study.definition.parameters
        ]
    )
