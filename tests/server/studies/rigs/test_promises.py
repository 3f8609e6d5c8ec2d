"""`max_move` and `per_batch` on a real server, against rigs that remember where they stand."""

import copy
import os
import random
from dataclasses import dataclass, field

import grpc
import pytest

import paretod
from paretod._records import plain
from paretod.v1 import paretod_pb2 as pb
from paretod.v1 import paretod_pb2_grpc
from tests.processes import eventually
from tests.studies import plane

PARAMETERS = {
    "valve": {"low": 0, "high": 100, "max_move": 7.3},
    "angle": {"low": 0, "high": 360, "periodic": True, "max_move": 40},
    "gear": {"values": [1, 2, 3, 5, 7, 9], "max_move": 2},
    "oven": {"low": 120, "high": 200, "per_batch": True},
    "fluid": {"choices": ["air", "oil"]},
    "pump": {"low": 0, "high": 2, "step": 0.1, "max_move": 0.3, "when": "fluid == 'oil'"},
}
BASELINE = {"valve": 35, "angle": 350, "gear": 3, "oven": 160 + 1 / 3, "fluid": "oil", "pump": 0.7}
AMENDMENTS = [
    ("valve", {"max_move": 3}),
    ("valve", {"max_move": 20, "low": 30}),
    ("valve", {"per_batch": True}),
    ("oven", {"max_move": 5}),
    ("fluid", {"per_batch": True}),
    ("angle", {"step": 10}),
]


@dataclass
class Rig:
    setting: dict
    out: list = field(default_factory=list)


def outputs(params):
    wear = params.get("pump", 1) + abs(params["angle"] - 180) / 180 + params["gear"] / 9
    return {
        "f": params["valve"] / 100 + wear,
        "g": 1 - params["valve"] / 100 + params["oven"] / 200,
        "h": wear,
    }


class Rigs:
    def __init__(self, client, stub, seed):
        self.stub, self.handed_out = stub, 0
        self.rigs = {name: Rig(dict(BASELINE)) for name in "abc"}
        noisy, safe, budget = bool(seed % 2), seed % 3 == 1, 25 if seed % 4 == 2 else 100
        self.content = plane(
            parameters=copy.deepcopy(PARAMETERS), baseline=BASELINE, algorithm="auto"
        )
        self.content |= {
            "noisy": noisy,
            "budget": budget,
            "seed": seed,
            "record": ["h"],
            "max_lapses": 2,
        }
        self.content["constraints"] = {"f": {"max": 2.6, "safe": safe}}
        self.study = client.create_study(self.content)
        self.work("a", 2)
        self.work("b", 6)

    def call(self, name, request):
        request.study = self.study.name
        return getattr(self.stub, name)(request, wait_for_ready=True, timeout=120)

    def check_move(self, start, end):
        for name, parameter in self.content["parameters"].items():
            if "max_move" in parameter and name in start and name in end:
                move = abs(end[name] - start[name])
                move = min(move % 360, -move % 360) if name == "angle" else move
                assert move <= parameter["max_move"] + 1e-12 * (name != "valve"), (name, start, end)

    def ask(self, worker, count):
        rig, others_out = self.rigs[worker], any(rig.out for rig in self.rigs.values())
        # An ask may have to wait for a result that this test is not about to tell.
        spent = self.study.status().spent >= self.content["budget"]
        patience = (0.3 if spent else 10) if others_out else 60
        request = pb.AskRequest(worker=worker, count=count, lease_seconds=0, wait_seconds=patience)
        try:
            reply = self.call("Ask", request)
        except grpc.RpcError as error:
            assert "max_move" in error.details() or "safe" in error.details()
            return
        assert reply.trials or reply.finished or others_out
        batch = [{name: plain(value) for name, value in t.params.items()} for t in reply.trials]
        for trial, params in zip(reply.trials, batch, strict=True):
            for start in (rig.setting, *(each for _, each in rig.out)):
                self.check_move(start, params)
            rig.out.append((trial, params))
            self.handed_out += 1
        for name, parameter in self.content["parameters"].items():
            assert not parameter.get("per_batch") or len({each[name] for each in batch}) <= 1

    def tell(self, worker, place, miss):
        if (rig := self.rigs[worker]).out:
            trial, params = rig.out.pop(place % len(rig.out))
            rig.setting |= (used := params | {"valve": params["valve"] + miss})
            result = pb.Result(trial_id=trial.id, lease=trial.lease, values=outputs(used))
            result.params["valve"].real = used["valve"]
            self.call("Tell", pb.TellRequest(results=[result]))

    def work(self, worker, count):
        self.ask(worker, count)
        while self.rigs[worker].out:
            self.tell(worker, 0, 0)

    def fail(self, worker, retried):
        if (rig := self.rigs[worker]).out:
            trial, params = rig.out.pop(0)
            rig.setting |= params
            self.call("Fail", pb.FailRequest(trial_id=trial.id, lease=trial.lease))
            if retried:
                self.call("Retry", pb.RetryRequest())

    def lose_a_worker(self, worker, lapse, begun):
        """It may have moved to the newest of its designs, and nobody knows."""
        if not (rig := self.rigs[worker]).out:
            self.ask(worker, 1)
            rig.setting |= rig.out[-1][1] if rig.out and begun else {}
        lost, rig.out = [trial for trial, _ in rig.out], []
        leases = [trial.lease for trial in lost]
        if lapse:
            self.call("Heartbeat", pb.HeartbeatRequest(leases=leases, lease_seconds=0.01))
            ids = {trial.id for trial in lost}
            eventually(lambda: not any(t.id in ids for t in self.study.trials("running")))
        else:
            self.call("Release", pb.ReleaseRequest(leases=leases))

    def add_a_design(self, valve, oven):
        self.study.add(BASELINE | {"valve": valve, "oven": oven})

    def amend(self, change, objective):
        self.content["parameters"][change[0]] |= change[1]
        if objective:
            self.content |= {"objectives": dict.fromkeys("fgh", "minimize"), "record": []}
        self.study.amend(self.content)

    def step(self, dice):
        worker, count, heads = dice.choice("abc"), dice.randint(1, 4), dice.random() < 0.5
        steps = [
            (4, self.work, worker, count),
            (3, self.ask, worker, count),
            (4, self.tell, worker, count, dice.choice([0, 0, 0.4, -15])),
            (1, self.fail, worker, heads),
            (4, self.lose_a_worker, worker, heads, dice.random() < 0.5),
            (1, self.add_a_design, dice.choice([36, 90]), dice.choice([130, 161])),
            (2, self.amend, dice.choice(AMENDMENTS), count == 1),
        ]
        [(_, step, *arguments)] = dice.choices(steps, [weight for weight, *_ in steps])
        step(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 3))))
def test_no_worker_moves_too_far_and_no_batch_differs_whatever_happens(own_server, seed):
    dice, options = random.Random(seed), [("grpc.max_reconnect_backoff_ms", 200)]
    with (
        paretod.connect(own_server.address) as client,
        grpc.insecure_channel(own_server.address, options) as channel,
    ):
        rigs = Rigs(client, paretod_pb2_grpc.StudyServiceStub(channel), seed)
        for step in range(40):
            rigs.step(dice)
            if step == 20:
                own_server.restart()
        # Whatever was left behind, a fresh rig can spend the rest of the budget.
        for worker in "abc":
            rigs.lose_a_worker(worker, lapse=False, begun=False)
        rigs.study.update(budget=min(rigs.study.status().spent + 6, rigs.content["budget"]))
        rigs.rigs["d"] = Rig(dict(BASELINE))
        for _ in range(40):
            rigs.work("d", 3)
        assert rigs.study.status().state == "budget_spent"
    assert rigs.handed_out >= 20
