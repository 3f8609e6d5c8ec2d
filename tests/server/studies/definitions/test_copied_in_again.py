import json

import pytest

from paretod_server.storage.copying import copy_studies
from paretod_server.storage.database import Database
from tests.processes import fetch
from tests.studies import evaluate, plane, work


def copy(source, target, name):
    databases = Database(str(source)), Database(str(target))
    assert list(copy_studies(*databases, [name])) == [(name, True)]
    for database in databases:
        database.close()


def front_of(trials):
    points = [(trial.values["f"], trial.values["g"]) for trial in trials]
    return sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    )


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 8], ids=["the same", "an older copy"])
def test_a_study_that_is_deleted_and_copied_in_again_goes_on(server, client, tmp_path, lost):
    def check():
        expected = front_of(study.trials("completed"))
        assert [(d.values["f"], d.values["g"]) for d in study.front()] == expected
        url = f"{server.url}/dashboard/study?name={study.name}"
        plotted = json.loads(fetch(url).text)["plots"]["points"]["front"]["designs"]
        assert [tuple(design["values"]) for design in plotted] == expected

    def better(params):
        return {name: value - 2 for name, value in evaluate(params).items()}

    definition = plane(budget=40, algorithm={"name": "nsga2", "population": 4})
    work(study := client.create_study(definition), 8)
    copy(server.db, tmp_path / "kept.db", study.name)
    work(study, lost, function=lambda params: {"f": -9 - params["x"], "g": -9 + params["x"]})
    check()
    study.delete()
    copy(tmp_path / "kept.db", server.db, study.name)
    check()
    work(study, 8, function=better)
    check()

    work(unbroken := client.create_study(definition | {"name": f"{study.name} unbroken"}), 8)
    work(unbroken, 8, function=better)
    assert [t.params for t in work(study)] == [t.params for t in work(unbroken)]
