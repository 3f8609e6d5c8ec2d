"""What a definition says of how samples are summed up."""

import json
from contextlib import closing
from dataclasses import replace

import grpc
import pytest

from paretod.v1 import paretod_pb2 as pb
from paretod_server.api import decoding, encoding
from paretod_server.errors import Invalid
from paretod_server.estimates.estimators import MEDIAN, Estimator
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.entries import Constraint, Objective
from tests.server.contract.planned import Studies, defined

TAIL = {"estimator": pb.ESTIMATOR_CVAR, "level": 0.9}


def limited(*constraints, noisy=True):
    return pb.Definition(
        parameters=[{"name": "x", "real": {"low": 0, "high": 1}}],
        objectives=[{"name": "f", "goal": pb.GOAL_MAXIMIZE}],
        constraints=constraints,
        noisy=noisy,
    )


def create(stub, name, definition):
    request = pb.CreateStudyRequest(name=name, definition=definition, settings={"budget": 9})
    return stub.CreateStudy(request).study


def test_a_constraint_is_judged_by_the_tail_that_its_limit_bounds(stub):
    given = limited(
        {"name": "f", "max": 1} | TAIL,
        {"name": "b", "min": 1} | TAIL,
        {"name": "c", "min": 0, "max": 1, "estimator": pb.ESTIMATOR_MEDIAN},
        {"name": "d", "max": 1},
    )
    study = create(stub, "tails", given)
    assert (study.definition.constraints, study.algorithm) == (given.constraints, "racing")
    assert decoding.definition(given).task.chosen_estimators == {
        1: Estimator("cvar", 0.9),
        2: Estimator("cvar", 0.9, low=True),
        3: MEDIAN,
    }
    given.constraints[1].level = 0.8
    with pytest.raises(grpc.RpcError, match=r"constraints\.b\.level is 0\.8 here and 0\.9"):
        create(stub, "tails", given)


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (limited({"name": "c", "min": 0, "max": 1} | TAIL), "c.estimator: .* got both"),
        (limited({"name": "c", "max": 1, "level": 0.9}), "c.level: needs estimator"),
        (limited({"name": "c", "max": 1, "estimator": pb.ESTIMATOR_CVAR}), "c.level: needs a"),
        (limited({"name": "c", "max": 1, "estimator": 99}), "c.estimator: 99 is no"),
        (
            limited({"name": "c", "max": 1, "estimator": pb.ESTIMATOR_MEAN}, noisy=False),
            "add noisy = true",
        ),
    ],
)
def test_an_estimator_that_cannot_be_kept_is_refused(stub, definition, message):
    with pytest.raises(grpc.RpcError, match=message):
        create(stub, "refused", definition)


def test_a_stored_constraint_need_have_no_estimator():
    content = json.loads(defined(constraints=1).to_json())
    content["constraints"] = [{"name": "c0", "min": None, "max": 0}]
    del content["errors_told"]
    assert Definition.from_json(json.dumps(content)) == defined(constraints=1)


def test_a_study_stored_with_a_tail_that_its_algorithm_cannot_search_goes_on_and_says_so():
    objectives = Objective("f0", False), Objective("f1", False, estimator="cvar", level=0.9)
    stored = defined(objectives=objectives, noisy=True, algorithm="ehvi", seed=1)
    with closing(Studies()) as studies:
        study = studies(defined(noisy=True, algorithm="ehvi", seed=1), 6)
        with study.opened() as opened:
            row, text = opened.transaction.revision(opened.row), replace(stored, chosen="ehvi")
            opened.transaction.update([replace(row, definition=text.to_json())])
            opened.row.amended_at = 1.0  # so that it is read afresh
            opened.save()
        study.amend(replace(stored, objectives=objectives[::-1], input_constraints=("x0 < 0.9",)))
        assert len(study.run(lambda rows: rows[:, :2])) == 6
        assert "the mean of f1 is searched" in encoding.study(study.state).note
        tail = Constraint("f1", max=1, estimator="quantile", level=0.9)
        for change in ({"constraints": (tail,)}, {"algorithm": "parego"}):
            with pytest.raises(Invalid, match="cannot search for an output's tail"):
                study.amend(replace(stored, **change))
        study.amend(replace(stored, algorithm="racing"))
        assert "mean" not in study.note
