"""What protocol.md, amending.md and solver-time.md promise of one study, in plain dictionaries.

It shares no code with the server. It is given the ids, designs and levels of new trials, the leases
that lapse and the runs that stop, and checks that each is allowed. Everything else it predicts.
"""

import math
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from statistics import fmean

from paretod.v1 import paretod_pb2 as pb

_SLACK_SECONDS = 3  # for the reaper's tick, and a few slow steps
_READS = ("GetStudy", "ListTrials", "GetFront")
LAST = "fine"  # the last level keeps its name, and is the only one of a study without levels


@dataclass
class Trial:
    design: tuple
    state: str = "queued"  # or running, abandoned, withdrawn, stopped or answered
    values: dict | None = None  # of the result that stands; a failure may have some
    failure: str | None = None
    results: int = 0  # on record, whether they count or not
    due: bool = False  # it has yet to take its place in the budget
    charged: float = 0
    level: str = LAST
    leases: list = field(default_factory=list)
    live: bool = False  # its latest lease can be renewed
    seconds: float = 0
    renewed: float = 0
    lapses: int = 0
    heard: list = field(default_factory=list)  # every answer that was taken
    authors: set = field(default_factory=set)  # the leases whose answers have counted
    halted: set = field(default_factory=set)  # the leases under which it was stopped
    forecast: bool = False  # it was stopped, so it can be corrected even once it is withdrawn
    lacked: bool = False  # an amendment made it partial, so its design may be evaluated again
    again: bool = False  # it is such an evaluation
    told: dict = field(default_factory=dict)  # by lease, the values that it has come to


class Model:
    def __init__(self):
        self.trials, self.definitions, self.settings = {}, [], pb.Settings()
        self.stopped, self.disturbed, self.seen = False, 0, Counter()
        self._started, self._answers, self._readers, self._added_id = 0, {}, [], 0

    # Replies

    @contextmanager
    def watching(self, call):
        """A read may show the study as it was at any one moment during the call."""
        if call.name in _READS:
            call.expected = [self.view(call.name)]
            self._readers.append(call)
        try:
            yield
        finally:
            self._readers = [other for other in self._readers if other is not call]

    def judge(self, call, reply):
        got = _gist(call.name, reply)
        allowed = call.expected if call.name in _READS else [call.expected]
        assert got in allowed, (
            f"{call.name} gave {_unlike(got, allowed[-1])}: {call.request}{reply}"
        )
        self.seen[call.name] += 1

    def view(self, name):
        if name == "GetFront":
            return self._front()
        states = {number: self._state(trial) for number, trial in self.trials.items()}
        if name == "GetStudy":
            spending = self.spent, self.cost, self.settings.budget
            return *spending, len(self.definitions), Counter(states.values())
        return {
            number: (states[number], t.design, t.values or {}, t.results - (t.values is not None))
            for number, t in self.trials.items()
        }

    @property
    def cost(self):
        return sum(trial.charged for trial in self.trials.values())

    @property
    def spent(self):
        return math.ceil(self.cost)

    @property
    def prices(self):
        levels = self.definitions[-1].fidelity
        return {level.name: level.cost / levels[-1].cost for level in levels} or {LAST: 1}

    def needed(self, revision=0):
        definition = self.definitions[revision - 1]
        return [output.name for output in (*definition.objectives, *definition.constraints)]

    def _state(self, trial):
        if trial.state != "answered":
            return trial.state
        if trial.failure:
            return "failed"
        return "completed" if trial.values.keys() >= set(self.needed()) else "partial"

    def _inside(self, trial):
        high = self.definitions[-1].parameters[0].real.high
        return trial.design[0] <= high and trial.level in self.prices

    def _front(self):
        definition = self.definitions[-1]
        signs = {o.name: 1 if o.goal == pb.GOAL_MINIMIZE else -1 for o in definition.objectives}
        samples = defaultdict(list)
        for trial in self.trials.values():
            if self._state(trial) == "completed" and self._inside(trial) and trial.level == LAST:
                samples[trial.design].append(trial.values)
        means = {
            design: {name: fmean(values[name] for values in found) for name in self.needed()}
            for design, found in samples.items()
        }
        scores = {
            design: [sign * values[name] for name, sign in signs.items()]
            for design, values in means.items()
            if all(values[limit.name] <= limit.max for limit in definition.constraints)
        }
        return [
            (design, len(samples[design]))
            for design, ours in sorted(scores.items())
            if not any(s != ours and all(map(float.__le__, s, ours)) for s in scores.values())
        ]

    # Leases

    def started(self, now):
        self._started = self.disturbed = now

    def ask(self, request, reply, now):
        granted = [(trial.id, trial.lease) for trial in reply.trials]
        if request.request_id not in self._answers and not self.stopped:
            self._spare_the_whole()
        if request.request_id in self._answers:
            assert granted == self._answers[request.request_id], "the same ask got other trials"
            self.Heartbeat(pb.HeartbeatRequest(leases=[lease for _, lease in granted]), now)
        elif granted:
            assert len(granted) <= request.count and not self.stopped
            self._answers[request.request_id] = granted
            for given in reply.trials:
                self._hand_out(given, reply.lease_seconds, now)
        elif reply.finished and not self.stopped:
            assert self.spent == self.settings.budget, "it finished with budget left"
            assert not any(
                t.state == "running" or (t.state == "queued" and not t.due)
                for t in self.trials.values()
            ), "it finished with a trial open"
        self._changed()
        return granted

    def _spare_the_whole(self):
        last = [trial for trial in self.trials.values() if trial.level == LAST]
        whole = {trial.design for trial in last if self._state(trial) == "completed"}
        for trial in last:
            untouched = trial.state == "queued" and not (trial.results or trial.halted)
            if trial.again and untouched and trial.design in whole:
                trial.state, trial.charged = "abandoned" if trial.live else "withdrawn", 0

    def _hand_out(self, given, seconds, now):
        level = given.fidelity or LAST
        if given.id not in self.trials:
            known = [
                t for t in self.trials.values() if (t.design, t.level) == (_design(given), level)
            ]
            assert not known or any(t.lacked for t in known), "a design was planned twice"
            self.trials[given.id] = Trial(_design(given), due=True, level=level, again=bool(known))
            self.seen["a design is completed"] += bool(known)
        trial = self.trials[given.id]
        assert trial.state == "queued", f"trial {given.id} was handed out while {trial.state}"
        assert (trial.design, trial.level) == (_design(given), level) and self._inside(trial)
        assert given.lease not in trial.leases
        trial.charged, trial.due = trial.charged + trial.due * self.prices[level], False
        self.seen[f"a trial at level {level}"] += 1
        trial.leases.append(given.lease)
        trial.state, trial.live, trial.seconds, trial.renewed = "running", True, seconds, now

    def lapse(self, numbers, now):
        for trial in map(self.trials.get, numbers):
            assert trial.state == "running"
            assert now - max(trial.renewed, self._started) >= trial.seconds, "it lapsed early"
            trial.lapses += 1
            if trial.lapses < self.settings.max_lapses:
                self._queue(trial)
            else:
                trial.state = "abandoned"
        self._changed()

    def progress(self, request, stopped):
        trial = self.trials[request.trial_id]
        if stopped and trial.state != "stopped":
            assert trial.state in ("running", "queued", "abandoned"), "a closed trial was stopped"
            assert trial.live and request.lease == trial.leases[-1], "a stranger stopped a trial"
            assert self.definitions[-1].early_stopping and trial.level == LAST
            assert request.trial_id % 10, "every tenth trial is to run on"
            trial.state, trial.forecast = "stopped", True
            trial.halted.add(request.lease)
            self.seen["a run stops"] += 1
            self._changed()
        return trial.state == "stopped"

    def check_lapses(self, now):
        """Call it while the server is up."""
        for number, trial in self.trials.items():
            silence = now - max(trial.renewed, self.disturbed)
            overdue = trial.state == "running" and silence > trial.seconds + _SLACK_SECONDS
            assert not overdue, f"the lease of trial {number} has not lapsed"

    def _held(self, leases):
        return [
            trial
            for trial in self.trials.values()
            if trial.live and trial.leases[-1] in leases and trial.state in ("running", "queued")
        ]

    def _queue(self, trial):
        trial.state = "queued"
        if not self._inside(trial):
            trial.state, trial.charged = "abandoned" if trial.live else "withdrawn", 0

    # Calls that write. Each gives the gist of its reply, or the name of its refusal.

    def commit(self, name, request, now, added_id):
        key, self._added_id = getattr(request, "request_id", None), added_id
        gist = self._answers[key] if key in self._answers else getattr(self, name)(request, now)
        if key and not isinstance(gist, str):
            self._answers[key] = gist
        self._changed()
        return gist

    def _changed(self):
        assert self.spent <= self.settings.budget, "the budget is overspent"
        for call in self._readers:
            call.expected.append(self.view(call.name))

    def CreateStudy(self, request, now):
        if not self.definitions:
            self.definitions.append(request.definition)
            self.settings.CopyFrom(request.settings)

    def AmendStudy(self, request, now):
        if request.definition != self.definitions[-1]:
            self.definitions.append(request.definition)
        self.settings.budget = max(request.settings.budget, self.spent)
        for trial in self.trials.values():
            trial.lacked |= self._state(trial) == "partial"
            if trial.state == "queued":
                self._queue(trial)

    def StopStudy(self, request, now):
        self.stopped = True

    def ResumeStudy(self, request, now):
        self.stopped = False

    def Heartbeat(self, request, now):
        for trial in (held := self._held(request.leases)):
            trial.lapses -= trial.state == "queued"
            trial.state, trial.renewed = "running", now
            trial.seconds = request.lease_seconds or trial.seconds
        return [lease for lease in request.leases if lease not in [t.leases[-1] for t in held]]

    def Release(self, request, now):
        for trial in self._held(request.leases):
            trial.live = False
            self._queue(trial)

    def Tell(self, request, now):
        [result] = request.results
        return self._answer(result.trial_id, result.lease, dict(result.values), None)

    def Fail(self, request, now):
        return self._answer(request.trial_id, request.lease, {}, request.reason)

    def _answer(self, number, lease, values, failure):
        trial, answer = self.trials[number], (lease, values, failure)
        if answer in trial.heard:
            return [pb.DISPOSITION_REPEATED]
        so_far = trial.told.get(lease, {}) | values
        if trial.state in ("withdrawn", "stopped") or lease in trial.halted:
            counts = False
        elif trial.values is None or trial.failure:
            counts = trial.values is None or not failure
            values = values if failure else so_far
        else:
            clashes = trial.values.keys() & values.keys()
            if lease in trial.authors and (
                clashes or (failure and self._state(trial) != "partial")
            ):
                return "Conflict"
            if failure and so_far.keys() >= set(self.needed()):  # its parts have become whole
                return "Conflict"
            counts = lease in trial.authors or not (failure or clashes or lease in trial.told)
            values = trial.values | values if counts else values
        trial.heard.append(answer)
        trial.results, trial.told[lease] = trial.results + 1, values if counts else so_far
        if not counts:
            self.seen["a second answer"] += 1
            return [pb.DISPOSITION_RECORDED]
        trial.state, trial.values, trial.failure = "answered", values, failure
        trial.authors.add(lease)
        return [pb.DISPOSITION_ACCEPTED]

    def Correct(self, request, now):
        [result] = request.results
        trial = self.trials[result.trial_id]
        if trial.values is None and not trial.forecast:
            return "WrongState"
        trial.state, trial.failure, trial.results = "answered", None, trial.results + 1
        trial.values = (trial.values or {}) | dict(result.values)
        return [pb.DISPOSITION_ACCEPTED]

    def Retry(self, request, now):
        states = ["failed", "abandoned", *["stopped", "partial"] * bool(request.trial_ids)]
        fit = [
            number
            for number, trial in sorted(self.trials.items())
            if self._state(trial) in states and self._inside(trial)
        ]
        if not set(request.trial_ids) <= set(fit):
            return "WrongState"
        for trial in map(self.trials.get, request.trial_ids or fit):
            trial.state, trial.values, trial.failure = "queued", None, None
            trial.live, trial.lapses, trial.forecast = False, 0, False
        return list(request.trial_ids or fit)

    def WithdrawTrial(self, request, now):
        self.trials[request.trial_id].state = "withdrawn"

    def AddTrials(self, request, now):
        [new] = request.trials
        named = [level.name for level in self.definitions[-1].fidelity]
        unnamed = [""] * (not named or not (new.values or new.failure))
        if new.fidelity not in named + unnamed:
            return "Invalid"
        trial = Trial(_design(new), due=True)
        if new.values or new.failure:
            trial = Trial(trial.design, "answered", dict(new.values), new.failure or None, 1)
        assert self._added_id not in self.trials
        self.trials[self._added_id], trial.level = trial, new.fidelity or LAST
        return [pb.DISPOSITION_ACCEPTED]


def _unlike(got, expected):
    if isinstance(got, dict) and isinstance(expected, dict):
        keys = [key for key in {*got, *expected} if got.get(key) != expected.get(key)]
        got, expected = ({key: each.get(key) for key in keys} for each in (got, expected))
    return f"{got}, not {expected}"


def _design(message):
    return message.params["x"].real, message.params["y"].real


def _gist(name, reply):
    """What the model predicts of a reply."""
    if isinstance(reply, Exception):
        return type(reply).__name__
    match name:
        case "Ask":
            return [(trial.id, trial.lease) for trial in reply.trials]
        case "Tell" | "Correct" | "AddTrials":
            return [receipt.disposition for receipt in reply.receipts]
        case "Fail":
            return [reply.receipt.disposition]
        case "Heartbeat":
            return list(reply.lost)
        case "ReportProgress":
            return reply.stop
        case "Retry":
            return list(reply.trial_ids)
        case "GetFront":
            return sorted((_design(design), design.samples) for design in reply.designs)
        case "GetStudy":
            study = reply.study
            counts = Counter({key.name: count for key, count in study.counts.ListFields()})
            return study.spent, study.cost, study.settings.budget, study.revision, counts
        case "ListTrials":
            words = {n: word[12:].lower() for word, n in pb.TrialState.items()}
            return {
                t.id: (words[t.state], _design(t), dict(t.values), len(t.other_results))
                for t in reply.trials
            }
    return None
