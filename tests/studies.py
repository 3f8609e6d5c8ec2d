"""A small study that many tests vary."""

import random
import uuid


def plane(**changes):
    return {
        "name": f"study-{uuid.uuid4().hex[:8]}",
        "budget": 20,
        "seed": 1,
        "parameters": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
        "objectives": {"f": "minimize", "g": "minimize"},
        "algorithm": {"name": "lhs"},
    } | changes


def evaluate(params):
    return {"f": params["x"], "g": 1 - params["x"] ** 0.5 + params["y"]}


def work(study, trials=None, count=1, function=evaluate):
    """Evaluate this many trials, or all. Returns them."""
    done = []
    while (trials is None or len(done) < trials) and (asked := study.ask(count, timeout=120)):
        study.tell_many([(trial, function(trial.params)) for trial in asked])
        done += asked
    return done


def noisy_line(client):
    """Five designs of twelve trials. The mean of f keeps its limit in all, and its quantile in all
    but the last. Trial 13 has a wild g, and a sixth design one trial with told errors."""
    limit = {"max": 1.1, "estimator": "quantile", "level": 0.8}
    study, rng = client.create_study(plane(noisy=True, constraints={"f": limit})), random.Random(1)
    rows = [
        ({"x": x, "y": 0}, {"f": x + (visit - 5.5) / 25 * (x + 0.1), "g": rng.gauss(1 - x, 0.01)})
        for x in (0, 0.2, 0.4, 0.6, 1)
        for visit in range(12)
    ]
    rows[12][1]["g"] = -20
    study.add_many(rows)
    study.add({"x": 0.5, "y": 0.5}, {"f": 0.9, "g": 0.9}, errors={"f": 0.02, "g": 0.03})
    return study


def rig(**changes):
    """With a context of each kind."""
    context = {"ambient": {"low": 15, "high": 35, "unit": "degC"}, "lot": {"choices": ["a", "b"]}}
    return plane(algorithm="auto", context=context) | changes
