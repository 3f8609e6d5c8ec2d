"""A small study that many tests vary."""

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
