import csv
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

import paretod
from tests.processes import cli
from tests.studies import evaluate, plane, work

HOST = socket.gethostname()
SCRIPT = """
import sys, paretod
study = paretod.connect(sys.argv[1]).study(sys.argv[2])
study.tell(trial := study.ask()[0], {"f": 1, "g": 1})
print(trial.worker)
"""


def rig(baseline=0.5, **keys):
    parameters = {"x": {"low": 0, "high": 1, **keys}, "y": {"low": 0, "high": 1}}
    return plane(algorithm="auto", parameters=parameters, baseline={"x": baseline, "y": 0.5})


def script(server, study):
    command = [sys.executable, "-c", SCRIPT, server.address, study.name]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)


def test_a_name_is_the_given_one_or_from_the_environment_or_the_process(
    client, server, monkeypatch
):
    study = client.create_study(plane())
    assert study.ask()[0].worker == f"{HOST}:{os.getpid()}"
    monkeypatch.setenv("PARETOD_WORKER", "a")
    assert [study.ask()[0].worker, study.ask(worker="b")[0].worker] == ["a", "b"]
    asked = cli("ask", study.name, "--worker", "c", "--json", "--server", server.address)
    assert json.loads(asked.stdout)["trials"][0]["worker"] == "c"


@pytest.mark.slow
def test_an_unnamed_rig_keeps_its_name_through_a_restart_and_shares_it_with_none(client, server):
    study = client.create_study(rig(max_move=0.1))
    runs = [script(server, study) for _ in range(2)]
    assert [(run.stdout, run.stderr) for run in runs] == [(f"{HOST}:rig-1\n", "")] * 2
    assert study.ask()[0].worker == client.study(study.name).ask()[0].worker == f"{HOST}:rig-1"
    beside = script(server, study)
    assert beside.stdout == f"{HOST}:rig-2\n"
    assert "could swap after a restart" in beside.stderr


@pytest.mark.slow
def test_a_rig_that_gains_a_max_move_goes_on_from_where_it_is(client, server):
    study = client.create_study(content := rig(baseline=0))
    moving = rig(baseline=0, max_move=0.05) | {"name": study.name}
    code = f"""{SCRIPT}
study.tell(study.ask()[0], {{"f": 2, "g": 0}}, params={{"x": 0.9}})
paretod.connect(sys.argv[1]).study(sys.argv[2]).amend({moving})
for _ in range(2):
    study.tell(study.ask()[0], {{"f": 3, "g": 3}})
"""
    subprocess.run([sys.executable, "-c", code, server.address, content["name"]], check=True)
    script(server, study)
    trials = sorted(study.trials("completed"), key=lambda trial: trial.end_time)
    assert trials[-1].worker == trials[-2].worker == f"{HOST}:rig-1"
    assert all(abs(a.params["x"] - b.params["x"]) < 0.0501 for a, b in pairwise(trials[1:]))


def test_optimize_drives_one_rig(client):
    study = client.create_study(rig(max_move=0.1) | {"budget": 3})
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(paretod.InvalidInput, match="pass workers=1"):
            study.optimize(lambda **params: evaluate(params), pool)
        study.optimize(lambda **params: evaluate(params), pool, workers=1, worker="left")
    assert [trial.worker for trial in study.trials()] == ["left"] * 3


@pytest.mark.slow
def test_optimize_never_has_two_batches_in_the_oven(client):
    study, inside, seen = client.create_study(rig(per_batch=True) | {"budget": 9}), [], []

    def bake(x, y):
        inside.append(x)
        seen.append(list(inside))
        time.sleep(0.1 + y / 2)
        inside.remove(x)
        return evaluate({"x": x, "y": y})

    with ThreadPoolExecutor(3) as pool:
        study.optimize(bake, pool)
    assert max(map(len, seen)) == 3
    assert all(len(set(together)) == 1 for together in seen)


def test_a_sheet_is_one_batch(client, server, tmp_path):
    study = client.create_study(rig(per_batch=True))
    work(study, 1)
    study.release(study.ask()[0])
    cli("ask", study.name, "--count", 5, "--out", tmp_path / "a.csv", "--server", server.address)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert len({row["x"] for row in rows}) == 1


def test_every_way_of_asking_says_that_the_baseline_is_unsafe(client, server, caplog):
    study = client.create_study(rig() | {"constraints": {"f": {"max": 0.1, "safe": True}}})
    first = cli("ask", study.name, "--count", 8, "--server", server.address)
    assert "only 1 of 8 trials: a safe search begins with the baseline alone" in first.stderr
    study.tell(1, {"f": 0.5, "g": 0})
    note = study.status().note
    assert study.ask() == []
    study.optimize(lambda **params: evaluate(params))
    assert caplog.text.count(note) == 2
    assert note in cli("ask", study.name, "--server", server.address, status=1).stderr
