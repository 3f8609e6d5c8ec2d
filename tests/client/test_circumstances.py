"""Sources, context and drift, through the Python client."""

import itertools

import pytest

import paretod
from paretod._study import link_of
from tests.studies import evaluate, plane, rig

COLD, WARM = {"ambient": 16.5, "lot": "a"}, {"ambient": 30, "lot": "b"}
MIDDLE = {"x": 0.5, "y": 0.5}


def test_a_context_follows_a_trial_from_its_ask_to_its_correction(client):
    study = client.create_study(content := rig(drift=True))
    assert not study.amend(content, dry_run=True).changes
    trial = study.ask(context=COLD)[0]
    assert (trial.context, trial.source) == (COLD, None)
    study.tell(trial, evaluate(trial.params), context={"ambient": 17.25})
    assert study.trials("completed")[0].context == {"ambient": 17.25, "lot": "a"}
    study.correct(trial, context={"lot": "b"})
    assert study.trials("completed")[0].context == {"ambient": 17.25, "lot": "b"}
    assert study.ask()[0].context == study.status().context == {"ambient": 17.25, "lot": "b"}


def test_added_results_keep_their_source_and_their_own_context_or_the_shared_one(client):
    study = client.create_study(rig())
    study.add({"x": 7}, {"f": 1}, source="sister")
    study.add(MIDDLE, {"f": 1, "g": 2}, context=COLD)
    rows = [(MIDDLE, {"f": 1, "g": 3, "ambient": 20}), (MIDDLE, {"f": 1, "g": 4})]
    study.add_many(rows, context=WARM, source="old")
    assert [(t.source, t.context) for t in study.trials()] == [
        ("sister", {}),
        (None, COLD),
        ("old", WARM | {"ambient": 20}),
        ("old", WARM),
    ]


@pytest.mark.parametrize(
    ("context", "message"),
    [
        (None, "missing 'ambient'"),
        (COLD | {"ambient": 293}, "ambient: 293 is more than 3 times"),
        (COLD | {"ambiant": 20}, "did you mean 'ambient'"),
        (COLD | {"lot": "c"}, "context.lot"),
        (20, "context: needs a table"),
    ],
)
def test_a_bad_context_is_refused_and_the_result_can_be_told_again(client, context, message):
    study = client.create_study(rig())
    trial = study.ask()[0]
    with pytest.raises(paretod.InvalidInput, match=message):
        study.tell(trial, evaluate(trial.params), context=context)
    assert study.tell(trial, evaluate(trial.params), context=COLD).state == "completed"


def test_a_study_without_context_refuses_one(client):
    with pytest.raises(paretod.InvalidInput, match="the study has no context"):
        client.create_study(plane()).ask(context=COLD)


def test_optimize_passes_the_context_and_records_the_one_that_is_returned(client):
    study, readings = client.create_study(rig(budget=3)), itertools.count(20)

    def function(x, y, ambient):
        return {"f": ambient, "g": x + y, "lot": "b"}

    with pytest.raises(paretod.InvalidInput, match="the function takes ambient, and none is known"):
        study.optimize(function)
    study.optimize(function, context=lambda: {"ambient": next(readings) % 30})
    trials = study.trials("completed")
    assert [t.context for t in trials] == [{"ambient": t.values["f"], "lot": "b"} for t in trials]
    assert len({t.values["f"] for t in trials}) == 3


def test_optimize_stops_at_a_bad_context_and_blames_no_design(client):
    study = client.create_study(rig(budget=3))
    with pytest.raises(paretod.InvalidInput, match=r"ambient: 293.*It gave \{'f': 1"):
        study.optimize(lambda x, y: {"f": 1, "g": 2, "ambient": 293}, context=COLD)
    assert study.tell(1, {"f": 1, "g": 2}, context=WARM).state == "completed"


def test_an_ask_whose_reply_was_lost_is_not_collected_for_another_context(client, monkeypatch):
    study = client.create_study(rig())
    call = (connection := link_of(study).connection).call

    def unanswered(*arguments):
        call(*arguments)
        raise paretod.Unavailable("the reply is lost")

    with monkeypatch.context() as patch, pytest.raises(paretod.Unavailable):
        patch.setattr(connection, "call", unanswered)
        study.ask(context=COLD)
    assert [trial.context for trial in study.ask(context=WARM)] == [WARM]
    assert study.status().running == 1
