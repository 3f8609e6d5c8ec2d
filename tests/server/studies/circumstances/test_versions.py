"""A result has the source of the version of the simulator that made it."""

import pytest

import paretod
from paretod._study import link_of
from paretod._transport import requests
from tests.studies import evaluate, plane, work

FRONT = [{"x": x, "y": 0.0} for x in (0.1, 0.5, 0.9)]
BEHIND = {"x": 0.5, "y": 0.5}
FIRST = "version 1 (before deck changed)"


def declare(study, version, differs=None, **fields):
    parts = {"deck": version, "mesh": "fine"}
    return link_of(study).call(
        "DeclareSimulator", fingerprint=version, parts=parts, differs=differs, **fields
    )


def tell(study, trial, version, values=None):
    result = requests.result("", trial.id, trial.lease, values or evaluate(trial.params))
    result.fingerprint = version
    return link_of(study).tell([result])[0]


def run(study, version, count):
    trials = study.ask(count)
    for trial in trials:
        tell(study, trial, version)
    return [trial.params for trial in trials]


def begun(client, **changes):
    """Four results of version a."""
    study = client.create_study(content := plane(**changes))
    assert declare(study, "a", place="here").counts
    for params in (*FRONT, BEHIND):
        study.add(params)
    run(study, "a", 4)
    return study, content


def sources(study):
    return [trial.source for trial in study.trials()]


def fingerprints(study):
    return [trial.fingerprint for trial in link_of(study).call("ListTrials").trials]


def test_a_new_version_waits_for_a_verdict_and_names_what_has_changed(client):
    study, _ = begun(client)
    asked = declare(study, "b", place="there")
    assert (asked.counts, asked.changed, asked.places) == (False, ["deck"], ["here"])
    assert declare(study, "b", False).counts
    assert (sources(study), len(study.front()), study.status().revision) == ([None] * 4, 3, 1)
    assert declare(study, "a").counts


def test_a_different_version_makes_a_source_and_has_the_former_front_evaluated_first(client):
    study, _ = begun(client)
    said = declare(study, "b", True, request_id="once")
    assert (said.source, said.set_aside, said.former_front) == (FIRST, 4, 3)
    assert declare(study, "b", True, request_id="once") == said
    assert declare(study, "b", True).set_aside == 0
    assert (sources(study), list(study.front())) == ([FIRST] * 4, [])
    assert run(study, "b", 4)[:3] == [FRONT[2], FRONT[0], FRONT[1]]
    assert fingerprints(study) == ["a"] * 4 + ["b"] * 4
    assert study.status().spent == 8


def test_either_verdict_can_be_undone_and_old_files_bring_old_results_back(client):
    study, _ = begun(client)
    declare(study, "b", False)
    run(study, "b", 1)
    declare(study, "b", True)
    assert sources(study) == [FIRST] * 4 + [None]
    assert declare(study, "b", False).restored == 4
    assert sources(study) == [None] * 5
    assert not any(params in FRONT for params in run(study, "b", 1))
    declare(study, "b", True)
    assert (known := declare(study, "a")).source == FIRST and not known.counts
    back = declare(study, "a", True)
    assert (back.restored, back.set_aside, back.former_front) == (4, 2, 0)
    assert [design.params for design in study.front()] == FRONT


def test_undoing_the_latest_edit_leaves_earlier_verdicts_alone(client):
    study, _ = begun(client)
    for version, differs in (("b", True), ("c", False), ("d", False)):
        declare(study, version, differs)
        run(study, version, 1)
    declare(study, "d", True)
    assert sources(study) == [FIRST] * 4 + ["version 3 (before deck changed)"] * 2 + [None]


def test_a_late_result_or_failure_joins_its_own_version_and_the_failure_can_be_retried(client):
    study, _ = begun(client)
    late, failing = study.ask(2)
    declare(study, "b", True)
    tell(study, late, "a", {"f": -1, "g": -1})
    link_of(study).call("Fail", trial_id=failing.id, lease=failing.lease, fingerprint="a")
    study.correct(late, {"f": -2})
    assert (sources(study), fingerprints(study), list(study.front())) == (
        [FIRST] * 6,
        ["a"] * 6,
        [],
    )
    study.retry(failing.id)
    assert run(study, "b", 1) == [failing.params]
    assert [design.params for design in study.front()] == [failing.params]


def test_results_without_a_fingerprint_go_with_the_version_of_their_time(client):
    study = client.create_study(plane())
    work(study, 2)
    assert declare(study, "a").presumed == 2
    work(study, 1)
    assert not declare(study, "b").counts
    declare(study, "b", True)
    study.add(BEHIND, evaluate(BEHIND))
    assert (sources(study), fingerprints(study)) == ([FIRST] * 3 + [None], [""] * 4)
    declare(study, "a", True)
    assert [source is None for source in sources(study)] == [True] * 3 + [False]


def test_a_version_that_has_evaluated_nothing_is_replaced_and_forgotten(client):
    study = client.create_study(plane())
    study.add(BEHIND, evaluate(BEHIND))
    declare(study, "typo")
    assert declare(study, "a").counts
    run(study, "a", 1)
    assert (sources(study), study.status().revision) == ([None] * 2, 1)
    assert (back := declare(study, "typo")).source == "" and not back.counts


def test_a_verdict_can_be_undone_after_an_edit_that_came_before_any_result(client):
    study, _ = begun(client)
    declare(study, "b", True)
    assert "former front's 3 design(s) come first" in study.status().note
    assert declare(study, "c").counts
    assert declare(study, "c", False).restored == 4
    assert "former front" not in study.status().note


def test_imported_fingerprints_are_compared_with_the_first_version_and_sources_stay(client):
    study = client.create_study(plane())
    (new := requests.new_trial("", BEHIND, evaluate(BEHIND))).fingerprint = "a"
    link_of(study).add([new])
    study.add(FRONT[0], evaluate(FRONT[0]), source="sister")
    assert not declare(study, "b").counts
    declare(study, "b", True)
    assert link_of(study).add([new])[0].disposition == "repeated"
    declare(study, "b", False)
    assert sources(study) == [None, "sister"]


def test_a_partial_result_is_partial_again_when_it_counts_again(client):
    study, content = begun(client)
    study.amend(content | {"constraints": {"h": {"max": 1}}})
    declare(study, "b", True)
    assert (study.status().partial, study.status().completed) == (0, 4)
    declare(study, "b", False)
    assert (study.status().partial, study.status().completed) == (4, 0)


@pytest.mark.parametrize("store", ["sqlite"])
def test_with_levels_the_former_front_is_evaluated_at_the_last(client):
    levels = {"coarse": {"cost": 1}, "fine": {"cost": 4}}
    study, _ = begun(client, algorithm="auto", fidelity=levels)
    declare(study, "b", True)
    assert [(t.params in FRONT, t.fidelity) for t in study.ask(3)] == [(True, "fine")] * 3


def test_a_declaration_needs_a_fingerprint(client):
    with pytest.raises(paretod.InvalidInput, match="fingerprint: a name needs"):
        declare(client.create_study(plane()), "")
