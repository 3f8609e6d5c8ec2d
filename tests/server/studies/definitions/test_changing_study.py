"""Amendments amid asks, tells and kills, on two servers, against a front worked out afresh."""

from collections import defaultdict
from statistics import mean

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import paretod
from tests.processes import Server
from tests.studies import plane

GRID = {"type": "int", "low": 0}
CHANGES = {
    "x": [GRID | {"high": 9}, GRID | {"high": 4}, GRID | {"high": 12, "step": 2}, {"value": 2}],
    "y": [GRID | {"high": 9, "default": 1}, {"values": [0, 1, 5], "default": 1}, None],
    "c": [None, {"choices": ["a", "b"], "default": "a"}, {"choices": ["c", "a"], "default": "a"}],
    "objectives": [{"f": 1, "g": 1}, {"f": 1, "g": -1}, {"f": 1}, {"g": 1, "h": 1, "f": 1}],
    "limit": [None, 6],
    "algorithm": ["lhs", "nsga2", "age"],
}
DEFAULTS = {"y": 1, "c": "a"}
replicas = st.integers(0, 1)


def allows(entry, value):
    if "high" in entry:
        return value in range(0, entry["high"] + 1, entry.get("step", 1))
    return value in entry.get("values", entry.get("choices", [entry.get("value")]))


class ChangingStudy(RuleBasedStateMachine):
    def __init__(self, servers, clients, kills):
        super().__init__()
        self.servers, self.kills = servers, kills
        self.state = {key: options[0] for key, options in CHANGES.items()}
        self.base = plane(budget=500, lease_seconds=0, record=["f", "g", "h"])
        first = clients[0].create_study(self.content)
        self.studies = [first, clients[1].study(first.name)]
        self.out, self.told = {}, {}  # by trial: as asked for; and params and values

    @property
    def parameters(self):
        return {name: self.state[name] for name in "xyc" if self.state[name]}

    @property
    def content(self):
        goals = {1: "minimize", -1: "maximize"}
        return self.base | {
            "parameters": self.parameters,
            "objectives": {name: goals[sign] for name, sign in self.state["objectives"].items()},
            "constraints": {"g": {"max": self.state["limit"]}} if self.state["limit"] else {},
            "algorithm": self.state["algorithm"],
        }

    @rule(at=replicas, key=st.sampled_from(list(CHANGES)), option=st.integers(0, 11))
    def amend(self, at, key, option):
        self.state[key] = CHANGES[key][option % len(CHANGES[key])]
        before = {design.id for design in self.studies[at].front()}
        amendment = self.studies[at].amend(self.content)
        if key in ("objectives", "limit", "x"):
            after = {design.id for design in self.studies[at].front()}
            assert (amendment.leaving, amendment.joining) == (
                len(before - after),
                len(after - before),
            )

    @rule(at=replicas, count=st.integers(1, 4), values=st.lists(st.integers(0, 9), min_size=3))
    def ask_and_tell_some(self, at, count, values):
        while self.out and len(self.out) + count > 6:
            self.tell(at, 0, values, "fgh")
        # A small space may have nothing more, and an ask would then wait for those that are out.
        while self.out and not ("high" in self.state["x"] and "high" in (self.state["y"] or {})):
            self.tell(at, 0, values, "fg")
        trials = self.studies[at].ask(count, timeout=60)
        for trial in trials:
            assert trial.params.keys() == self.parameters.keys()
            assert all(allows(self.parameters[name], value) for name, value in trial.params.items())
            self.out[trial.id] = trial
        for turn in range(len(trials) // 2):
            self.tell(at, 0, values[turn:] + values[:turn], "fgh")

    @precondition(lambda self: self.out)
    @rule(
        at=replicas,
        which=st.integers(0, 99),
        values=st.lists(st.integers(0, 9), min_size=3),
        names=st.sampled_from(["fgh", "fg", "f"]),
    )
    def tell(self, at, which, values, names):
        trial = self.out.pop(list(self.out)[which % len(self.out)])
        given = dict(zip(names, values, strict=False))
        self.studies[at].tell(trial, given, partial=True)
        self.told[trial.id] = trial.params, given

    @precondition(lambda self: self.out)
    @rule(at=replicas)
    def release(self, at):
        self.studies[at].release(self.out.popitem()[1])

    @precondition(lambda self: self.told)
    @rule(
        at=replicas, which=st.integers(0, 99), name=st.sampled_from("fgh"), value=st.integers(0, 9)
    )
    def complete_or_correct(self, at, which, name, value):
        values = self.told[trial := list(self.told)[which % len(self.told)]][1]
        if name in values:
            self.studies[at].correct(trial, {name: value})
        else:
            self.studies[at].tell(trial, {name: value}, partial=True)
        values[name] = value

    @rule(at=replicas)
    def kill(self, at):
        if self.kills and len(self.told) > 3:  # a restart takes seconds
            self.kills.pop()
            self.servers[at].restart()

    @invariant()
    def the_front_is_that_of_the_results(self):
        signs, limit = self.state["objectives"], self.state["limit"]
        needed, samples = {*signs, *(["g"] if limit else [])}, defaultdict(list)
        for params, values in self.told.values():
            design = {name: (DEFAULTS | params)[name] for name in self.parameters}
            inside = all(allows(self.parameters[name], value) for name, value in design.items())
            if inside and needed <= values.keys():
                samples[tuple(design.values())].append(values)
        means = {d: {n: mean(s[n] for s in each) for n in needed} for d, each in samples.items()}
        costs = {
            design: [sign * values[name] for name, sign in signs.items()]
            for design, values in means.items()
            if not limit or values["g"] <= limit
        }
        expected = {
            design
            for design, own in costs.items()
            if not any(c != own and all(map(lambda a, b: a <= b, c, own)) for c in costs.values())
        }
        for study in self.studies:
            found = study.front()
            assert {tuple(d.params[name] for name in self.parameters) for d in found} == expected
            assert len(found) == len(expected)
        status = self.studies[0].status()
        partial = sum(not needed <= values.keys() for _, values in self.told.values())
        assert (status.partial, status.completed) == (partial, len(self.told) - partial)
        assert status.running == len(self.out)


@pytest.mark.slow
def test_the_front_is_always_that_of_the_results(new_database):
    db, kills = new_database(), [True] * 4
    with (
        Server(db) as first,
        Server(db) as second,
        paretod.connect(first.address) as one,
        paretod.connect(second.address) as other,
    ):
        run_state_machine_as_test(
            lambda: ChangingStudy([first, second], [one, other], kills),
            settings=settings(max_examples=20, stateful_step_count=40, phases=[Phase.generate]),
        )
    assert not kills
