"""Fidelity levels, whichever the optimiser picks. Where a test needs one, it adds a design."""

import grpc
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import evaluate, plane

LEVELS = {"coarse": {"cost": 1, "mesh": 20}, "fine": {"cost": 3, "mesh": 70}}
HERE, THERE = {"x": 0.25, "y": 0.5}, {"x": 0.75, "y": 0.5}


def levelled(**changes):
    return plane(**{"algorithm": "auto", "fidelity": LEVELS, "budget": 3} | changes)


def flattered(fidelity, **params):
    """The coarse level beats anything that the fine one can give."""
    return {name: value - 10 * (fidelity == "coarse") for name, value in evaluate(params).items()}


def queue(study, count, level):
    study.add_many([({"x": i / 16, "y": 0.1}, None) for i in range(count)], fidelity=level)


def test_the_budget_is_counted_in_fine_evaluations_and_the_front_holds_only_those(client):
    study = client.create_study(levelled(budget=4))
    queue(study, 4, "coarse")
    front = study.optimize(flattered)
    status, levels = study.status(), [trial.fidelity for trial in study.trials()]
    cost = levels.count("coarse") / 3 + levels.count("fine")
    assert 3 < cost <= 4
    assert (status.state, status.spent, status.cost) == ("budget_spent", 4, pytest.approx(cost))
    assert status.fidelity == {name: levels.count(name) for name in LEVELS}
    assert front and all(design.values == evaluate(design.params) for design in front)
    assert front.outside == 0


def test_thirds_add_up_to_the_whole_budget_and_no_more(client):
    study = client.create_study(levelled(budget=2))
    queue(study, 7, "coarse")
    trials = study.ask(10)
    study.release(trials[0])
    study.tell_many((trial, evaluate(trial.params)) for trial in study.ask() + trials[1:])
    assert (len(trials), study.status().cost, study.ask()) == (6, 2, [])
    study.update(budget=3)
    assert [(trial.id, trial.fidelity) for trial in study.ask()] == [(7, "coarse")]


def test_a_design_has_a_result_or_a_failure_at_each_level(client):
    study = client.create_study(levelled())
    study.add(HERE, fidelity="coarse")
    study.fail(coarse := study.ask()[0], "it diverged")
    assert study.add(HERE, {"f": 1, "g": 2}).disposition == "accepted"
    assert study.retry(coarse).fidelity == "coarse"
    study.tell(study.ask()[0], {"f": 0, "g": 0})
    assert study.add(HERE, {"f": 0, "g": 0}, fidelity="coarse").disposition == "repeated"
    assert study.add(HERE, {"f": 0, "g": 0}, fidelity="fine").disposition == "recorded"
    [design] = study.front()
    assert (design.values, design.samples) == ({"f": 1, "g": 2}, 1)
    assert study.status().cost == pytest.approx(1 / 3)


def test_a_worker_that_does_not_know_of_levels_is_refused(client, stub):
    content = plane(algorithm="auto")
    worker = client.create_study(content)
    [out] = worker.ask()
    client.study(worker.name).amend(content | {"fidelity": LEVELS})
    with pytest.raises(paretod.WrongState, match="has fidelity levels"):
        worker.ask()
    with pytest.raises(paretod.InvalidInput, match="fidelity: missing"):
        worker.add(HERE, {"f": 1, "g": 1})
    with pytest.raises(grpc.RpcError, match="'coarse', 'fine'"):
        stub.Ask(pb.AskRequest(study=worker.name))
    with pytest.raises(paretod.InvalidInput, match="an argument named fidelity"):
        worker.optimize(lambda **params: evaluate(params))
    worker.tell(out, evaluate(out.params))
    assert [trial.fidelity for trial in worker.trials()] == ["fine"]

    worker, finer = client.study(worker.name), LEVELS | {"finest": {"cost": 9, "mesh": 200}}
    client.study(worker.name).amend(content | {"fidelity": finer})
    with pytest.raises(paretod.WrongState, match="not started for: 'finest'"):
        worker.ask()


def test_results_stay_with_their_level_through_amendments(client):
    content = plane(algorithm="auto")
    study = client.create_study(content)
    study.add(HERE)
    study.tell(study.ask()[0], {"f": 1, "g": 1})
    assert "so far count as fine" in str(study.amend(content | {"fidelity": LEVELS}))
    assert study.status().fidelity == {"coarse": 0, "fine": 1}
    study.add(THERE, {"f": 0, "g": 0}, fidelity="coarse")

    finer = LEVELS | {"finest": {"cost": 9, "mesh": 200}}
    assert study.amend(content | {"fidelity": finer}).leaving == 1
    assert (study.front(), study.status().cost) == ([], 1)
    assert study.amend(content | {"fidelity": LEVELS}).joining == 1
    remeshed = LEVELS | {"fine": {"cost": 3, "mesh": 80}}
    assert "still count as fine" in str(study.amend(content | {"fidelity": remeshed}))
    study.amend(content)
    assert [design.params for design in study.front()] == [HERE]
    assert [trial.fidelity for trial in study.trials()] == [None, "coarse"]
    assert study.ask()[0].fidelity is None


def test_a_dropped_level_gives_back_what_its_queued_trials_were_charged(client):
    content = levelled(fidelity=LEVELS | {"finest": {"cost": 4, "mesh": 200}})
    study = client.create_study(content)
    queue(study, 3, "coarse")
    returned, out = study.ask(2)
    study.release(returned)
    kept = {"fine": {"cost": 1}, "finest": {"cost": 50}}
    study.amend(content | {"fidelity": kept})
    study.tell(out, {"f": 0, "g": 0})
    assert [trial.state for trial in study.trials()] == ["withdrawn", "completed", "withdrawn"]
    assert (study.status().cost, study.front()) == (0.25, [])
    assert study.ask()[0].fidelity in kept


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithm": "nsga2"}, "'nsga2' cannot choose among levels"),
        ({"fidelity": {"fine": {"cost": 1}}}, "levels from 2 to 5, got 1"),
        ({"fidelity": dict(reversed(LEVELS.items()))}, "cheapest first"),
        ({"fidelity": LEVELS | {"coarse": {"cost": 0, "mesh": 1}}}, "coarse.cost: needs a number"),
        ({"fidelity": LEVELS | {"coarse": {"mesh": 1}}}, "coarse.cost: missing"),
        ({"fidelity": LEVELS | {"coarse": {"cost": 1, "mes": 1}}}, "fine.mes: missing"),
        ({"fidelity": {"coarse": 1, "fine": 3}}, "coarse: needs a level such as"),
    ],
)
def test_mistakes_are_named_at_creation(client, changes, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        client.create_study(levelled(**changes))


def test_an_unknown_level_is_named(client):
    with pytest.raises(paretod.InvalidInput, match="did you mean 'coarse'"):
        client.create_study(levelled()).add(HERE, fidelity="course")
    with pytest.raises(paretod.InvalidInput, match="the study has no levels"):
        client.create_study(plane()).add(HERE, fidelity="coarse")
