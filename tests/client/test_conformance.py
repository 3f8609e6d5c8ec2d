"""Workers in Python, Node and C++, built from their folders as a user would."""

import math
import os
import shutil
import sqlite3
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

import paretod
from paretod._study import link_of
from tests.client.transport.relay import Relay
from tests.processes import ROOT, Server, eventually, fetch, needs
from tests.server.api.test_access import TOKENS, certify
from tests.studies import plane, rig

# Whichever test is first also waits for the C++ compiler.
pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

CAN = tomllib.loads((ROOT / "clients/can.toml").read_text())
VANE = {
    "name": "vane",
    "budget": 20,
    "seed": 1,
    "algorithm": "lhs",
    "parameters": {
        "chord": {"values": [2, 3, 5]},
        "twist": {"low": 0, "high": 360, "periodic": True},
        "slotted": {"choices": [True, False]},
        "gap": {"low": 1, "high": 2, "when": "slotted"},
    },
    "derived": {"area": "4 * chord", "merit": "lift / drag"},
    "objectives": {"area": "minimize", "merit": "maximize", "lift": {"target": 0.8}},
}
PYTHON = """
import sys, time, paretod
study = paretod.connect(sys.argv[1], retry_seconds=30).study("can")
[trial] = study.ask()
time.sleep(float(sys.argv[2]))
study.tell(trial, {"area": 1, "volume": 1})
print("1 trials")
"""


def can(radius, height, lid):
    if height > 9 * radius:
        raise ValueError("it topples")
    area = math.pi * radius * ((1 + lid) * radius + 2 * height)
    return {"area": area, "volume": math.pi * radius**2 * height}


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    node, npm, cmake, _ = map(needs, ["node", "npm", "cmake", "grpc_cpp_plugin"])
    folder = tmp_path_factory.mktemp("clients")
    for name in ("proto", "clients/node", "clients/cpp"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("vane", "settling", "gauge"):
        shutil.copy(ROOT / f"tests/client/workers/{name}.js", folder / "clients/node")
        shutil.copy(ROOT / f"tests/client/workers/{name}.cc", folder / "clients/cpp")
        with (folder / "clients/cpp/CMakeLists.txt").open("a") as build:
            build.write(f"add_executable({name} {name}.cc)\n")
            build.write(f"target_link_libraries({name} paretod::client)\n")
    for command in (
        [npm, "install", "--no-audit", "--no-fund"],
        [cmake, "-S", "../cpp", "-B", folder / "build"],
        [cmake, "--build", folder / "build"],
    ):
        subprocess.run(command, cwd=folder / "clients/node", check=True)
    return [node, folder / "clients/node/example.js"], [folder / "build/example"]


@pytest.fixture
def team(tmp_path):
    """A server with tokens and TLS, an admin's client, and a worker's environment."""
    ours = certify(tmp_path, "server", authority := certify(tmp_path, "authority"))
    env = os.environ | {"PARETOD_TOKENS": ",".join(map(":".join, TOKENS.items()))}
    with Server(
        tmp_path / "a.db", "--tls-cert", ours.cert, "--tls-key", ours.key, env=env
    ) as server:
        address = server.address.replace("127.0.0.1", "localhost")
        with paretod.connect(address, token=TOKENS["admin"], tls_ca=authority.cert) as client:
            yield (
                server,
                client,
                os.environ
                | {"PARETOD_TOKEN": TOKENS["work"], "PARETOD_TLS_CA": str(authority.cert)},
            )


def start(programs, address, seconds, env):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return [
        subprocess.Popen([*program, address, str(seconds)], env=env, **pipes)
        for program in programs
    ]


@contextmanager
def starting_together(server, study, workers, trials):
    """Hold all of a study's trials until the workers that are started meanwhile wait for one.

    On a busy machine the first could otherwise be done before the last has even loaded.
    """
    held = []
    while len(held) < trials:
        held += study.ask(trials - len(held), lease_seconds=0)
    yield
    eventually(lambda: f"paretod_waiting_asks {workers}.0" in metrics(server), seconds=120)
    link_of(study).release({trial.id: trial.lease for trial in held})


def test_three_languages_finish_one_study_across_a_restart(programs, team):
    server, client, env = team
    study = client.create_study(CAN | {"budget": 240, "seed": 1, "algorithm": "lhs"})
    workers = start(programs, client.address, 0.04, env)
    with ThreadPoolExecutor() as pool:
        eventually(lambda: len({trial.worker for trial in study.trials("completed")}) == 2)
        python = pool.submit(study.optimize, lambda **params: time.sleep(0.04) or can(**params))
        eventually(lambda: study.status().completed > 60)
        server.kill()
        restarted = time.time()
        server.start()
        python.result()
    assert [
        (worker.communicate(timeout=60)[0].split()[-1], worker.wait()) for worker in workers
    ] == [("trials", 0)] * 2
    trials = study.trials()
    assert len(trials) == 240
    assert len({trial.worker for trial in trials if trial.start_time.timestamp() > restarted}) == 3
    for trial in trials:
        assert trial.other_results == []
        if trial.params["height"] > 9 * trial.params["radius"]:
            assert "it topples" in trial.reason
        else:
            assert trial.values == pytest.approx(can(**trial.params), rel=1e-14)


@pytest.mark.parametrize("language", ["node", "cpp"])
def test_conditions_and_derived_values_reach_a_worker(programs, own_server, language):
    (node, script), (binary,) = programs
    command = {"node": [node, script.with_name("vane.js")], "cpp": [binary.with_name("vane")]}
    with paretod.connect(own_server.address) as client:
        study = client.create_study(VANE)
        subprocess.run([*command[language], own_server.address], check=True, timeout=60)
        trials = study.trials("completed")
    assert len(trials) == 20
    assert {(t.params["slotted"], "gap" in t.params) for t in trials} == {(True,) * 2, (False,) * 2}
    for trial in trials:
        area, twist = 4 * trial.params["chord"], trial.params["twist"]
        lift, drag = math.sin(math.radians(twist)), area + trial.params.get("gap", 0)
        assert 0 <= twist < 360
        assert trial.values == pytest.approx(
            {"area": area, "merit": lift / drag, "lift": lift, "drag": drag}
        )


def test_heartbeats_keep_a_slow_trial(programs, own_server):
    with evaluating(programs, own_server, seconds=5, lease_seconds=3) as (study, _):
        eventually(lambda: study.status().completed == 3)
        assert "paretod_lapsed_leases_total 0.0" in metrics(own_server)


def test_a_refusal_ends_a_worker_and_costs_no_trial(programs, team):
    _, client, env = team
    study = client.create_study(CAN | {"constraints": {"cost": {"max": 1}}, "algorithm": "lhs"})
    for token, message in (
        (TOKENS["read"], "needs the work role"),
        (TOKENS["work"], "missing 'cost'"),
    ):
        for worker in start(programs, client.address, 0, env | {"PARETOD_TOKEN": token}):
            assert message in worker.communicate(timeout=60)[0]
            assert worker.wait() == 1
    assert study.status().running == 0


@contextmanager
def evaluating(programs, server, seconds, lease_seconds):
    """A worker in each language, in mid-trial behind a relay of its own."""
    settings = {"budget": 3, "algorithm": "lhs", "lease_seconds": lease_seconds, "max_lapses": 1}
    with paretod.connect(server.address) as client, ExitStack() as stack:
        study = client.create_study(CAN | settings)
        study.add_many([({"radius": r, "height": 1, "lid": True}, None) for r in (1, 2, 3)])
        relays, workers = [], []
        with starting_together(server, study, workers=3, trials=3):
            for program in ([sys.executable, "-c", PYTHON], *programs):
                relays.append(stack.enter_context(Relay(server.address)))
                workers += start([program], relays[-1].address, seconds, os.environ)
                stack.callback(workers[-1].kill)
        lease = f"{link_of(study).uid}-".encode()
        eventually(lambda: all(lease in relay.replies for relay in relays))
        yield study, relays
        assert [worker.communicate(timeout=60)[0].split()[-2:] for worker in workers] == [
            ["1", "trials"]
        ] * 3


def test_a_short_lease_outlasts_a_silently_dropped_connection(programs, own_server):
    with evaluating(programs, own_server, seconds=6, lease_seconds=3) as (study, relays):
        for relay in relays:
            relay.drop()
        while (status := study.status()).running:
            assert not status.abandoned
            time.sleep(0.1)
        assert status.completed == 3
        assert min(relay.connections for relay in relays) >= 2


def test_a_tell_gets_past_a_dropped_connection_and_a_hung_attempt(programs, own_server):
    with evaluating(programs, own_server, seconds=3, lease_seconds=0) as (study, relays):
        for relay in relays:
            relay.drop(and_next=1)
        eventually(lambda: study.status().completed == 3, seconds=25)
        assert [relay.connections for relay in relays] == [3] * 3


def test_a_call_that_is_merely_slow_is_left_to_finish(programs, own_server):
    with evaluating(programs, own_server, seconds=3, lease_seconds=3) as (study, _):
        with closing(sqlite3.connect(own_server.db)) as rival:
            rival.execute("BEGIN IMMEDIATE")
            time.sleep(14)  # longer than a dead connection takes to notice
        eventually(lambda: study.status().completed == 3)
        assert 'paretod_calls_total{code="OK",method="Tell"} 3.0' in metrics(own_server)
        assert "paretod_lapsed_leases_total 0.0" in metrics(own_server)


def metrics(server):
    return fetch(f"{server.url}/metrics").text


@pytest.mark.parametrize("language", ["node", "c++"])
def test_levels_and_early_stopping(programs, server, client, language):
    (node, script), (example,) = programs
    worker = [node, script.with_name("settling.js")]
    study = client.create_study(
        {
            "name": "settling",
            "budget": 10,
            "parameters": {"x": {"low": 0, "high": 1}},
            "objectives": {"f": "minimize"},
            "fidelity": {"coarse": {"cost": 1}, "fine": {"cost": 2}},
            "early_stopping": {},
        }
    )
    study.add_many([({"x": i / 10}, None) for i in range(1, 10)])
    study.add_many([({"x": x}, None) for x in (0.5, 0.6)], fidelity="coarse")
    command = worker if language == "node" else [example.with_name("settling")]
    subprocess.run([*command, server.address], check=True)
    trials = study.trials()
    study.delete()
    assert [trial.id for trial in trials if trial.state != "completed"] == [9]
    assert (trials[8].state, trials[8].other_results) == ("stopped", [])
    assert [trial.values for trial in trials[-2:]] == [{"f": -0.5}, {"f": -0.6}]


@pytest.mark.parametrize("language", ["node", "c++"])
def test_standard_errors_are_told_and_added(programs, own_server, language):
    (node, script), (example,) = programs
    worker = [node, script.with_name("gauge.js")]
    command = worker if language == "node" else [example.with_name("gauge")]
    content = {"name": "gauge", "budget": 6, "algorithm": "lhs", "record": ["g.error"]}
    content["parameters"] = {"x": {"low": 0, "high": 1}}
    content["objectives"] = {"f": "minimize", "g": "minimize"}
    with paretod.connect(own_server.address) as client:
        study = client.create_study(content)
        done = subprocess.run([*command, own_server.address], capture_output=True, timeout=60)
        assert (done.returncode, done.stderr) == (0, b"")
        assert [trial.errors for trial in study.trials()] == [{"f": 0.5}] + [{"f": 0.25}] * 6
        assert study.trials()[-1].values["g.error"] == 7
        assert float(done.stdout) == pytest.approx(study.front()[0].intervals["f"][1], rel=1e-4)


@pytest.mark.parametrize("language", ["node", "c++"])
def test_a_context_is_asked_for_and_told(programs, own_server, language):
    (node, script), (example,) = programs
    worker = [node, script.with_name("gauge.js")]
    command = worker if language == "node" else [example.with_name("gauge")]
    command += [own_server.address, "context"]
    with paretod.connect(own_server.address) as client:
        study = client.create_study(plane(name="gauge", budget=3))
        refused = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert "study gauge has none" in refused.stderr
        study.amend(rig(name="gauge", budget=3))
        subprocess.run(command, check=True, timeout=120)
        assert [(trial.values["f"], trial.context) for trial in study.trials("completed")] == [
            (asked, {"ambient": asked + 0.5, "lot": "b"}) for asked in (20, 21, 22)
        ]


@pytest.mark.parametrize("language", [0, 1], ids=["node", "c++"])
def test_a_rig_with_a_max_move_needs_a_name(programs, own_server, language):
    radius = CAN["parameters"]["radius"] | {"max_move": 1}
    content = CAN | {"budget": 3, "parameters": CAN["parameters"] | {"radius": radius}}
    command = [*programs[language], own_server.address]
    with paretod.connect(own_server.address) as client:
        study = client.create_study(content)
        refused = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert refused.returncode and "set PARETOD_WORKER" in refused.stderr
        assert not study.status().spent
        subprocess.run(command, check=True, env=os.environ | {"PARETOD_WORKER": "a"}, timeout=120)
        assert [trial.worker for trial in study.trials()] == ["a"] * 3
