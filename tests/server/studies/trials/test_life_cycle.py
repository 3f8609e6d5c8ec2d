"""The trial life cycle on a real server, against a model of what the protocol promises."""

from dataclasses import dataclass, field

import grpc
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    Bundle,
    RuleBasedStateMachine,
    initialize,
    invariant,
    multiple,
    rule,
    run_state_machine_as_test,
)

from paretod.v1 import paretod_pb2 as pb
from tests.processes import eventually
from tests.studies import plane

FAILED = "failed"


@dataclass
class Expected:
    state: str = "running"
    lease: str | None = None  # the one in force
    lapses: int = 0
    value: object = None
    answers: dict = field(default_factory=dict)  # by lease


class LifeCycle(RuleBasedStateMachine):
    leases = Bundle("leases")

    def __init__(self, client, stub):
        super().__init__()
        self.study, self.stub = client.create_study(plane(budget=4, max_lapses=2)), stub
        self.name, self.budget, self.stopped = self.study.name, 4, False
        self.trials, self.asks = {}, []

    def lease(self, count, seconds):
        queued = sorted(i for i, trial in self.trials.items() if trial.state == "queued")
        due = 0 if self.stopped else min(count, len(queued) + self.budget - len(self.trials))
        request = pb.AskRequest(
            study=self.name, count=count, request_id=str(len(self.asks)), lease_seconds=seconds
        )
        request.wait_seconds = 60 if due else 0
        reply = self.stub.Ask(request)
        self.asks.append((request, given := [(trial.id, trial.lease) for trial in reply.trials]))
        running = any(trial.state == "running" for trial in self.trials.values())
        assert reply.finished == (self.stopped or not (due or running))
        assert len(given) == due
        assert [i for i, _ in given if i in self.trials] == queued[:due]
        for i, lease in given:
            trial = self.trials.setdefault(i, Expected())
            trial.state, trial.lease = "running", lease
        return given

    @initialize(target=leases)
    def start(self):
        return multiple(*self.lease(2, 0))

    @rule(target=leases, count=st.integers(1, 3))
    def ask(self, count):
        return multiple(*self.lease(count, 0))

    @rule(target=leases)
    def ask_and_die(self):
        given = self.lease(1, 0.01)
        self.asks[-1] = None, None  # asking again would renew it
        for i, _ in given:
            eventually(lambda i=i: i not in [t.id for t in self.study.trials("running")])
            trial = self.trials[i]
            trial.lapses, trial.lease = trial.lapses + 1, None
            trial.state = "queued" if trial.lapses < 2 else "abandoned"
        return multiple(*[(i, f"dead {lease}") for i, lease in given])

    @rule(place=st.integers(0, 50))
    def ask_again(self, place):
        request, given = self.asks[place % len(self.asks)]
        if given:
            assert [(trial.id, trial.lease) for trial in self.stub.Ask(request).trials] == given

    @rule(held=leases, value=st.sampled_from([1.0, 2.0, FAILED]))
    def answer(self, held, value):
        trial, lease = self.trials[held[0]], held[1].removeprefix("dead ")

        def send():
            named = {"trial_id": held[0], "lease": lease}
            if value == FAILED:
                return self.stub.Fail(pb.FailRequest(study=self.name, **named)).receipt
            result = pb.Result(values={"f": value, "g": value}, **named)
            return self.stub.Tell(pb.TellRequest(study=self.name, results=[result])).receipts[0]

        if trial.answers.get(lease, value) != value:
            with pytest.raises(grpc.RpcError, match="ALREADY_EXISTS"):
                send()
        elif lease in trial.answers:
            assert send().disposition == pb.DISPOSITION_REPEATED
        elif trial.state in ("completed", "withdrawn") or trial.value == value == FAILED:
            assert send().disposition == pb.DISPOSITION_RECORDED
        else:
            assert send().disposition == pb.DISPOSITION_ACCEPTED
            trial.state, trial.value = FAILED if value == FAILED else "completed", value
        trial.answers.setdefault(lease, value)

    @rule(held=leases.filter(lambda held: "dead" not in held[1]), release=st.booleans())
    def renew_or_release(self, held, release):
        trial, leases = self.trials[held[0]], [held[1]]
        live = trial.state == "running" and trial.lease == held[1]
        if release:
            self.stub.Release(pb.ReleaseRequest(study=self.name, leases=leases))
            trial.state = "queued" if live else trial.state
        else:
            lost = self.stub.Heartbeat(pb.HeartbeatRequest(study=self.name, leases=leases)).lost
            assert bool(lost) != live

    @rule(held=leases)
    def withdraw(self, held):
        self.study.withdraw(held[0])
        self.trials[held[0]].state = "withdrawn"

    @rule(stopped=st.booleans(), more=st.integers(0, 1))
    def steer(self, stopped, more):
        self.stopped, self.budget = stopped, self.budget + more
        (self.study.stop if stopped else self.study.resume)()
        self.study.update(budget=self.budget)

    @invariant()
    def the_server_agrees(self):
        status, listed = self.study.status(), self.study.trials()
        states = {i: trial.state for i, trial in self.trials.items()}
        assert {trial.id: trial.state for trial in listed} == states
        assert status.spent == len(states) <= self.budget
        for state in ("queued", "running", "completed", "failed", "abandoned", "withdrawn"):
            assert getattr(status, state) == list(states.values()).count(state)
        for trial in listed:
            expected = self.trials[trial.id]
            assert len(trial.other_results) + bool(trial.end_time) == len(expected.answers)
            assert trial.state != "completed" or trial.values["f"] == expected.value
        values = [t.value for t in self.trials.values() if t.state == "completed"]
        assert {design.values["f"] for design in self.study.front()} == set(sorted(values)[:1])


def test_any_sequence_of_calls_keeps_the_promises(client, stub):
    # Shrinking a failure against a real server would outlast the test's time.
    limits = settings(max_examples=12, stateful_step_count=25, phases=[Phase.generate])
    run_state_machine_as_test(lambda: LifeCycle(client, stub), settings=limits)
