"""Keeps this release's database and proto for later ones: python -m tests.releases.record VERSION.

Write the folder's program.py by hand, using whatever the release has added.
"""

import gzip
import json
import socket
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import paretod
from paretod_server.algorithms.registry import ALGORITHMS
from tests.processes import ROOT, cli
from tests.studies import work

DEFINITION = {
    "budget": 40,
    "seed": 1,
    "input_constraints": ["x + count <= 4.5"],
    "parameters": {
        "x": {"low": 0, "high": 1},
        "rate": {"low": 1e-3, "high": 1, "log": True},
        "count": {"type": "int", "low": 1, "high": 4},
        "finish": {"choices": ["cast", "fräst", 2.5, True]},
    },
    "objectives": {"f": {"goal": "minimize", "reference": 9}, "g": "maximize"},
    "constraints": {"c": {"min": 0.05}},
}


def simulate(params):
    x = params["x"]
    return {"f": x + params["rate"], "g": x**0.5 - params["count"] / 9, "c": x}


def contents(client):
    """Everything that a user can read, as plain data."""
    found = {
        study.name: {
            "status": asdict(study.status()),
            "trials": list(map(asdict, study.trials())),
            "front": list(map(asdict, study.front())),
        }
        for study in client.studies()
    }
    return json.loads(json.dumps(found, default=str).replace("NaN", '"NaN"'))


def fill(client):
    algorithms = [{"name": name} for name in ALGORITHMS]
    algorithms += [
        {"name": "local-optima", "search": search, "front_evaluations": 12}
        for search in ("guided", "swarm")
    ]
    for number, algorithm in enumerate(algorithms):
        name = f"{number} {algorithm['name']}"
        study = client.create_study(DEFINITION | {"name": name, "algorithm": algorithm})
        work(study, 24, function=simulate)
        study.withdraw(2, "a loose cable")
        study.ask(lease_seconds=0)

    study = client.create_study(
        DEFINITION | {"name": "odds & ends", "noisy": True, "algorithm": "lhs"}
    )
    first, second, third, fourth = study.ask(4, lease_seconds=0)
    study.tell(first, [simulate(first.params)] * 3, params={"rate": 0.1 + 0.2})
    study.fail(second, "diverged", values={"f": 1e300})
    study.tell(third, {"f": float("nan"), "g": 0, "c": 0})
    study.release(fourth)
    study.add(first.params | {"x": 7}, {"f": 1e-300, "g": -0.0, "c": 1})
    study.add(third.params)
    study.stop()

    work(
        study := client.create_study(DEFINITION | {"name": "refined", "algorithm": "lhs"}),
        function=simulate,
    )
    study.refine(20, weights={"f": 2})
    work(study, 5, function=simulate)
    fill_with_second_thoughts(client)
    fill_with_savings(client)


def fill_with_second_thoughts(client):
    content = DEFINITION | {"name": "amended", "record": ["cells"]}
    work(study := client.create_study(content), 10, function=lambda p: simulate(p) | {"cells": 9})
    more = {
        "bolt": {"values": [3, 4, 8], "default": 4, "unit": "mm"},
        "twist": {"low": 0, "high": 360, "periodic": True, "default": 0},
        "pitch": {"low": 1, "high": 2, "default": 1, "when": "bolt > 3"},
    }
    parameters = DEFINITION["parameters"] | {"x": {"low": 0.2, "high": 1.5}} | more
    study.amend(content | {"parameters": parameters, "derived": {"ratio": "f / bolt"}})
    first, second, third = study.ask(3, lease_seconds=0)
    study.tell(first, {"f": 1}, partial=True, note="g to come")
    study.fail(second, "no licence")
    study.tell(third, simulate(third.params))
    study.correct(third, {"f": 2})
    study.retry(second)


def fill_with_savings(client):
    """With enough results for `auto` to have the state of its local moves."""
    work(
        study := client.create_study(
            DEFINITION | {"name": "long", "budget": 400, "algorithm": "lhs"}
        ),
        300,
        function=simulate,
    )
    study.amend(DEFINITION | {"name": "long", "budget": 400})
    work(study, 30, function=simulate)

    levels = {"coarse": {"cost": 1, "mesh": 20}, "fine": {"cost": 2, "mesh": 70}}
    study = client.create_study(DEFINITION | {"name": "levels", "fidelity": levels})
    work(study, 24, function=simulate)

    content = DEFINITION | {"name": "stopping", "algorithm": "lhs", "early_stopping": {}}
    study = client.create_study(content)
    for _ in range(30):
        [trial] = study.ask()
        values = simulate(trial.params)
        if not any(study.progress(trial, share, values) for share in (0.3, 0.6)):
            study.tell(trial, values)
    assert study.status().stopped


def main(version):
    (folder := ROOT / "tests/releases" / version).mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        paretod.local(db := Path(scratch, "a.db")) as client,
    ):
        fill(client)
        cli("backup", copy := Path(scratch, "copy.db"), "--db", db)
        (folder / "studies.db.gz").write_bytes(gzip.compress(copy.read_bytes()))
        (folder / "contents.json.gz").write_bytes(
            gzip.compress(json.dumps(contents(client)).encode())
        )
    buf = [Path(sys.executable).with_name("buf"), "build", ROOT / "proto", "--exclude-source-info"]
    subprocess.run([*buf, "-o", folder / "proto.binpb"], check=True)


if __name__ == "__main__":
    socket.gethostname = lambda: "worker"
    main(sys.argv[1])
