"""A user's program, as written against this release. It must run unchanged on every later one."""

import sys
import tempfile
from pathlib import Path

import paretod

DEFINITION: paretod.Definition = {
    "name": "program 0.2.0",
    "budget": 12,
    "seed": 1,
    "record": ["cells"],
    "input_constraints": ["area <= 32"],
    "parameters": {
        "width": {"low": 2.0, "high": 12.0, "unit": "mm"},
        "bolt": {"values": [3, 4, 6]},
        "twist": {"low": 0, "high": 360, "periodic": True},
        "depth": {"value": 40.0},
        "cooling": {"choices": ["plain", "fins"]},
        "pitch": {"low": 10, "high": 40, "when": "cooling == 'fins'"},
    },
    "derived": {"area": "width * bolt"},
    "objectives": {"area": "minimize", "lift": {"target": 0.8}},
    "constraints": {"heat": {"max": 100}},
    "algorithm": {"name": "lhs"},
}
LEVELLED: paretod.Definition = {
    "name": "levels 0.2.0",
    "budget": 8,
    "seed": 1,
    "parameters": {"x": {"low": 0, "high": 1}},
    "objectives": {"f": "minimize"},
    "fidelity": {"coarse": {"cost": 1, "mesh": 20}, "fine": {"cost": 4, "mesh": 70}},
    "early_stopping": {},
}


def simulate(width, bolt, twist, depth, cooling, pitch=0, gap=1):
    return {"lift": width / 10 + pitch / 100, "heat": depth + gap, "cells": 1000}


with paretod.connect(sys.argv[1]) as client:
    study = client.create_study(DEFINITION)
    first, second = study.ask(2)
    assert first.derived["area"] == first.params["width"] * first.params["bolt"] <= 32
    assert ("pitch" in first.params) == (first.params["cooling"] == "fins")
    study.tell(first, {"lift": 0.5}, partial=True)
    assert study.status().partial == 1
    study.tell(first, {"heat": 40}, note="the rest")
    assert study.correct(first, {"lift": 0.6}).disposition == "accepted"
    study.fail(second, "no licence")
    study.retry(second)

    gap = {"gap": {"low": 1, "high": 2, "default": 1}}
    wider = DEFINITION | {"parameters": DEFINITION["parameters"] | gap}
    assert study.amend(wider, dry_run=True).results == 1
    assert study.status().revision == 1
    assert study.amend(wider).changes
    front = study.optimize(simulate)
    assert study.status().failed == 0
    assert all(design.values["cells"] == 1000 for design in front if "cells" in design.values)
    assert study.to_dataframe()["trial.on_front"].sum() == len(front) > 0
    assert study.plot("front").data
    with tempfile.TemporaryDirectory() as folder:
        study.report(report := Path(folder, "report.html"))
        assert "program 0.2.0" in report.read_text()

    study = client.create_study(LEVELLED)
    study.add({"x": 0.9}, {"f": 1.0}, fidelity="coarse")
    [trial] = study.ask()
    assert trial.fidelity in ("coarse", "fine")
    assert not study.progress(trial, 0.5, {"f": 2.0})
    study.release(trial)
    [best] = study.optimize(lambda x, fidelity: (x - 0.3) ** 2 - (fidelity == "coarse"))
    assert best.values["f"] >= 0
    assert study.status().fidelity["coarse"] > 0
