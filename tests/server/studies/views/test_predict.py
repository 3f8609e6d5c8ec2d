import pytest

import paretod
from tests.studies import plane, work

# What these check does not depend on the store.
pytestmark = pytest.mark.parametrize("store", ["sqlite"])


def simulate(params):
    x, y = params["x"], params["y"]
    return {"f": 1e6 * (x - y), "g": 3 + x * y, "c": 7.0}


def definition(algorithm):
    outputs = {"objectives": {"f": "minimize", "g": "maximize"}}
    return plane(algorithm=algorithm, constraints={"g": {"min": 3}, "c": {"max": 9}}, **outputs)


@pytest.mark.parametrize("algorithm", ["ehvi", "sms-ego", "mpoi"])
def test_predictions_are_in_the_users_units_and_know_their_doubt(client, algorithm):
    study = client.create_study(definition(algorithm))
    with pytest.raises(paretod.WrongState, match="needs results"):
        study.predict({"x": 0, "y": 0})
    grid = [{"x": i / 8, "y": j / 4} for i in range(5) for j in range(5)]
    study.add_many((params, simulate(params)) for params in grid)
    near, far = study.predict_many([{"x": 0.3, "y": 0.6}, {"x": 1, "y": 0.6}])
    assert near.mean == pytest.approx(simulate({"x": 0.3, "y": 0.6}), rel=0.01)
    assert far.deviation["g"] > near.deviation["g"] > 0
    with pytest.raises(paretod.InvalidInput, match="missing 'y'"):
        study.predict({"x": 0})


def test_predicting_changes_no_design(client):
    curious, plain = (client.create_study(definition("ehvi")) for _ in range(2))
    work(curious, 5, function=simulate)
    while work(curious, 1, function=simulate):
        curious.predict({"x": 0.5, "y": 0.5})
    assert [t.params for t in work(plain, function=simulate)] == [
        t.params for t in curious.trials()
    ]


@pytest.mark.parametrize("algorithm", ["parego", "hypi", "domrank", "msd", "nsga2", "lhs"])
def test_other_algorithms_run_but_say_that_they_cannot_predict(client, algorithm):
    study = client.create_study(definition(algorithm))
    assert len(work(study, function=simulate, count=2)) == 20
    with pytest.raises(paretod.WrongState, match="no model for each objective"):
        study.predict({"x": 0, "y": 0})
