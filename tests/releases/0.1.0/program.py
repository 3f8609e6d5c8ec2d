"""A user's program, as written against this release. It must run unchanged on every later one."""

import sys
from concurrent.futures import ThreadPoolExecutor

import paretod

DEFINITION = {
    "name": "program 0.1.0",
    "budget": 16,
    "seed": 1,
    "lease_seconds": 30,
    "parameters": {"x": {"low": 0, "high": 1}, "n": {"type": "int", "low": 1, "high": 3}},
    "objectives": {"f": "minimise", "g": {"goal": "maximize", "reference": -5}},
    "constraints": {"f": {"max": 5}},
    "algorithm": {"name": "nsga2", "population": 4},
}


def simulate(x, n):
    return {"f": x * n, "g": x**0.5}


with paretod.connect(sys.argv[1], retry_seconds=30, token=None) as client:
    study = client.create_study(DEFINITION)
    assert study.add({"x": 0.5, "n": 1}, simulate(0.5, 1)).disposition == "accepted"
    study.add_many([({"x": 0.25, "n": 2}, None)])
    first, second, third, fourth = study.ask(count=4, timeout=60)
    assert (first.params, first.replicate, first.state) == ({"x": 0.25, "n": 2}, 0, "running")
    study.tell(first, simulate(0.3, 2), params={"x": 0.3})
    study.tell_many([(second, simulate(**second.params))])
    assert study.fail(third, "diverged").state == "failed"
    study.release(fourth)
    assert study.withdraw(second, reason="wrong").state == "withdrawn"
    try:
        study.tell(first, {"f": 0, "g": 0})
    except paretod.Conflict as error:
        assert isinstance(error, paretod.Error)
    else:
        raise AssertionError("a second result under one lease was taken")

    assert study.stop().state == "stopped"
    assert study.resume().state == "active"
    with ThreadPoolExecutor(2) as pool:
        front = study.optimize(simulate, executor=pool)
    assert front.hypervolume > 0
    assert front.reference["g"] == -5
    assert all(design.values == simulate(**design.params) for design in front)
    assert all(design.samples == 1 for design in study.population())
    assert sum(choice.basin_size for choice in study.choices("nash", limit=3)) == len(front)
    assert study.refine(2, "sum", weights={"f": 2}).budget == 18
    assert study.update(budget=20).spent == 16
    assert [trial.id for trial in client.study(study.name).trials("failed")] == [third.id]
    study.delete()
    assert study.name not in [other.name for other in client.studies()]
