"""Sources, context and drift, through the Python client."""

import pytest

import paretod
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
