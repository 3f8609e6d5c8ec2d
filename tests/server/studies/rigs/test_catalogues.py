import random

import pytest

import paretod
from paretod_server.algorithms import registry
from tests.studies import plane, work


@pytest.fixture
def store():
    return "sqlite"


def motors(count=60):
    dice = random.Random(0)
    return {
        f"m{i}": {
            "mass": dice.uniform(1, 9),
            "poles": dice.choice([2, 4, 8]),
            "maker": dice.choice("AB"),
        }
        for i in range(count)
    }


def stocked(rows, **changes):
    return plane(parameters={"motor": {"catalogue": rows}}, algorithm="auto") | changes


def bench(rows):
    def evaluate(params):
        row = rows[params["motor"]]
        return {"f": row["mass"], "g": row["poles"] / row["mass"] + (row["maker"] == "B")}

    return evaluate


@pytest.mark.parametrize("algorithm", [n for n in registry.ALGORITHMS if n != "racing"])
def test_every_algorithm_tries_a_row_once_at_most(client, algorithm):
    rows = motors(12)
    study = client.create_study(stocked(rows, algorithm=algorithm, budget=30))
    names = [trial.params["motor"] for trial in work(study, count=3, function=bench(rows))]
    assert 6 <= len(names) == len(set(names)) and study.status().state == "exhausted"


def test_descriptors_lead_the_search_to_most_of_the_front(client):
    rows = motors(400)
    values = {name: tuple(bench(rows)({"motor": name}).values()) for name in rows}
    best = {
        n for n, v in values.items() if not any(w < v and w[1] <= v[1] for w in values.values())
    }
    tried = work(client.create_study(stocked(rows, budget=30)), function=bench(rows))
    # By chance, it would be three or four.
    assert sum(trial.params["motor"] in best for trial in tried) >= 15


def test_descriptors_serve_in_formulas_conditions_limits_and_as_objectives(client):
    rows = motors()
    parameters = {
        "motor": {"catalogue": rows},
        "fan": {
            "catalogue": {"s": {"mass": 0.5}, "l": {"mass": 2}},
            "when": "motor.poles > 2",
            "default": "s",
        },
        "x": {"low": 0, "high": 1},
    }
    content = plane(
        parameters=parameters,
        algorithm="auto",
        budget=16,
        derived={"total": "motor.mass + fan.mass * x"},
    )
    content |= {
        "objectives": {"motor.mass": "maximize", "g": "minimize"},
        "constraints": {"total": {"max": 6}},
    }
    study = client.create_study(content | {"input_constraints": ["motor.maker == 'A'"]})
    for trial in work(
        study, function=lambda params: {"g": rows[params["motor"]]["mass"] - params["x"]}
    ):
        row, fan = rows[trial.params["motor"]], trial.params.get("fan")
        assert row["maker"] == "A" and (fan is not None) == (row["poles"] > 2)
        total = row["mass"] + (2 if fan == "l" else 0.5) * trial.params["x"]
        assert trial.derived["total"] == pytest.approx(total) and total <= 6 + 1e-12
    assert {d.values["motor.mass"] == rows[d.params["motor"]]["mass"] for d in study.front()} == {
        True
    }


def test_an_amendment_names_the_rows_and_loses_no_result(client):
    rows = motors(20)
    content = stocked(rows, budget=12, objectives={"motor.mass": "minimize", "g": "minimize"})
    study = client.create_study(content)
    first, second, *_ = (
        t.params["motor"]
        for t in work(study, 8, function=lambda p: {"g": -rows[p["motor"]]["mass"]})
    )
    new = {name: dict(row) for name, row in reversed(rows.items()) if name != first}
    new["extra"], new[second]["mass"] = rows[first], 0.1
    with pytest.raises(
        paretod.Conflict, match=r"1 row\(s\) are added \('extra'\), 1 row\(s\) are dropped"
    ):
        client.create_study(content | {"parameters": {"motor": {"catalogue": new}}})
    study.amend(content | {"parameters": {"motor": {"catalogue": new}}})
    assert not study.trials("failed") and study.trials()[0].outside
    assert (study.front()[0].params, study.front()[0].values["motor.mass"]) == (
        {"motor": second},
        0.1,
    )
    assert len(work(study, function=lambda params: {"g": 0})) == 4
    study.amend(content)
    assert study.trials()[0].state == "completed" and not study.trials()[0].outside


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"derived": {"w": "motor.mas * f"}},
            "'motor.mas' is no descriptor; did you mean 'motor.mass'",
        ),
        ({"derived": {"w": "motor.maker * f"}}, "'motor.maker' has choices, and is no number"),
        ({"input_constraints": ["motor.maker == 'C'"]}, "'C' is not a choice"),
        ({"derived": {"motor.mass": "f"}}, "is also a descriptor"),
        (
            {"derived": {"w": "motor.mass * f"}, "baseline": {"motor": "old"}},
            "baseline.motor: 'old' is not a",
        ),
    ],
)
def test_mistakes_are_refused_with_their_cause(client, changes, words):
    with pytest.raises(paretod.InvalidInput, match=words):
        client.create_study(stocked(motors(), **changes))


@pytest.mark.slow
def test_the_largest_works_and_a_larger_one_is_refused(client):
    rows = motors(50_000)
    study = client.create_study(stocked(rows, budget=8))
    assert len({trial.params["motor"] for trial in work(study, function=bench(rows))}) == 8
    with pytest.raises(paretod.InvalidInput, match="50,000"):
        client.create_study(stocked(motors(50_001)))
    with pytest.raises(paretod.InvalidInput, match="3,000,000 bytes"):
        client.create_study(
            stocked({n: r | {f"d{i}": 1.5 for i in range(6)} for n, r in rows.items()})
        )
