import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from paretod_server.observations import FORECAST
from paretod_server.planning.history import StoredHistory
from paretod_server.storage.database import Database
from paretod_server.studies.study import Study
from paretod_server.views.fronts import Fronts
from paretod_server.views.overview.plots import Plots
from tests.processes import Server
from tests.studies import evaluate, plane

POOR, GOOD = {"x": 0.9, "y": 0.95}, {"x": 0.5, "y": 0.0}


def so_far(values, share):
    """They settle from above."""
    return {name: value + (1 - share) * (2 + value) for name, value in values.items()}


def trained(client, function=evaluate, level=None, **changes):
    """With ten finished runs, and so with a next trial that is not one of those spared."""
    content = plane(early_stopping={}, budget=30) | changes
    study = client.create_study(content)
    designs = [{"x": i / 10, "y": (i * 3 % 10) / 20 + 0.05} for i in range(10)]
    study.add_many([(design, None) for design in designs], fidelity=level)
    trials = study.ask(10)
    for trial in trials:
        for share in (0.05, 0.5, 0.95):
            assert not study.progress(trial, share, so_far(function(trial.params), share))
    study.tell_many((trial, function(trial.params)) for trial in trials)
    return study, content


def tried(study, params, share=0.5, function=evaluate, **level):
    study.add(params, **level)
    [trial] = study.ask()
    return trial, study.progress(trial, share, so_far(function(params), share))


def test_only_a_hopeless_run_stops_and_only_in_the_middle_of_its_run(client):
    study, _ = trained(client)
    assert not tried(study, GOOD)[1]
    assert not tried(study, POOR, 0.1)[1]
    assert not tried(study, POOR, 0.92)[1]
    trial, stop = tried(study, POOR, 0.3)
    [stopped], status = study.trials("stopped"), study.status()
    assert stop and study.progress(trial, 0.4, {"f": 0})
    assert (stopped.id, stopped.values, stopped.other_results) == (trial.id, None, [])
    assert re.search(
        r"f near 0.9 ± \S+, g near 1.001 ± \S+: very unlikely to reach", stopped.reason
    )
    assert (status.stopped, status.failed, status.spent) == (1, 0, 14)
    assert status.seconds_saved > 0


def test_no_run_is_stopped_once_an_error_has_been_told(client, stub):
    study, content = trained(client)
    assert tried(study, POOR)[1]
    result = pb.Result(trial_id=1, errors={"f": 0.001})
    stub.Correct(pb.CorrectRequest(study=study.name, results=[result]))
    assert "stops no more runs" in study.status().note
    assert not tried(study, POOR | {"x": 0.91})[1]
    study.amend(content | {"record": ["heat"]})
    assert not tried(study, POOR | {"x": 0.92})[1]


def test_what_is_told_after_a_stop_never_reaches_the_front(client):
    study, _ = trained(client)
    before, (trial, _) = study.front(), tried(study, POOR)
    receipts = [study.tell(trial, {"f": -1, "g": -1}) for _ in range(2)]
    assert [(r.disposition, r.state) for r in receipts] == [
        ("recorded", "stopped"),
        ("repeated", "stopped"),
    ]
    assert study.fail(trial, "it was killed").state == "stopped"
    with pytest.raises(paretod.InvalidInput, match="missing 'g'"):
        study.correct(trial, {"f": -1})
    study.retry(trial)
    assert study.tell(trial, {"f": -2, "g": -2}).disposition == "recorded"
    assert (study.front(), study.status().seconds_saved) == (before, 0)

    [again] = study.ask()
    assert not study.progress(again, 0.5, so_far(evaluate(POOR), 0.5))
    assert study.tell(again, evaluate(POOR)).state == "completed"


def test_formulas_and_limits_are_judged_and_a_stop_survives_their_amendment(client):
    def rig(params):
        return {"flow": 1 + params["x"], "loss": 1 + params["y"]}

    formulas = {
        "derived": {"merit": "flow / loss", "size": "x"},
        "objectives": {"merit": "maximize", "size": "minimize"},
        "constraints": {"loss": {"max": 1.6}},
    }
    study, content = trained(client, rig, **formulas)
    assert not tried(study, {"x": 0.95, "y": 0.0}, function=rig)[1]
    assert tried(study, {"x": 0.85, "y": 0.58}, function=rig)[1]
    assert tried(study, {"x": 1.0, "y": 0.9}, function=rig)[1]
    aims = [trial.reason.rpartition(" to ")[2] for trial in study.trials("stopped")]
    assert aims == ["reach the front", "be feasible"]
    study.amend(content | {"constraints": {"loss": {"min": 1.55}}})
    assert (len(study.trials("stopped")), study.front()) == (2, [])


def test_a_cheaper_level_runs_to_its_end(client):
    levels = {"coarse": {"cost": 1}, "fine": {"cost": 5}}
    study, _ = trained(client, level="fine", algorithm="auto", fidelity=levels)
    assert [tried(study, POOR, fidelity=level)[1] for level in levels] == [False, True]


def test_curves_are_kept_until_an_amendment_turns_stopping_on(client):
    study, content = trained(client, early_stopping=False)
    trial, stop = tried(study, POOR)
    study.amend(content | {"early_stopping": {}})
    assert (stop, study.progress(trial, 0.6, so_far(evaluate(POOR), 0.6))) == (False, True)


def test_a_worker_that_has_lost_its_trial_stops_nothing(client):
    study, _ = trained(client)
    lost, _ = tried(study, POOR, 0.1)
    study.release(lost)
    study.ask()
    assert not study.progress(lost, 0.5, so_far(evaluate(POOR), 0.5))
    assert not study.progress(lost.id, 0.5, {"f": math.nan, "g": math.inf})


@pytest.mark.slow
def test_a_stop_outlives_the_server_and_the_optimiser_learns_from_it(new_database):
    location = new_database()
    with Server(location) as server, paretod.connect(server.address) as client:
        study, _ = trained(client)
        trial, _ = tried(study, POOR)
        server.kill()
    with (database := Database(location)).reading() as transaction:
        stored = Study.open(transaction, study.name)
    last = StoredHistory(database, stored).between(0, stored.row.sequence)[-1:]
    assert (last.trial[0], last.source[0], last.outside[0]) == (trial.id, FORECAST, False)
    assert np.all(last.errors > 0)
    assert last.objectives[0] == pytest.approx(list(evaluate(POOR).values()))
    shown = Plots(database, Fronts(database)).models(stored, {}, [])["outputs"]
    assert [output["fitted"] for output in shown] == [10, 10]


@pytest.mark.slow
@pytest.mark.parametrize("levels", [{}, {"fidelity": {"cheap": {"cost": 1}, "dear": {"cost": 3}}}])
def test_parallel_workers_stop_only_runs_that_were_dominated(client, levels):
    study = client.create_study(plane(early_stopping={}, budget=40, algorithm="auto") | levels)
    study.add_many([({"x": i / 20, "y": i % 5 / 4}, None) for i in range(20)])

    def work(_):
        while trials := study.ask(timeout=120):
            [trial], values = trials, evaluate(trials[0].params)
            if not any(study.progress(trial, s, so_far(values, s)) for s in (0.1, 0.4, 0.95)):
                study.tell(trial, values)

    with ThreadPoolExecutor(4) as workers:
        list(workers.map(work, range(4)))
    stopped, status = study.trials("stopped"), study.status()
    assert stopped and not status.failed and 39 < status.spent <= 40
    for values in (evaluate(trial.params) for trial in stopped):
        assert any(all(d.values[name] <= values[name] for name in "fg") for d in study.front())


def test_an_amendment_says_that_it_turns_stopping_on(client):
    study = client.create_study(content := plane())
    assert study.amend(content | {"early_stopping": {}}).changes == ["early stopping is turned on"]


def test_optimize_says_that_it_stops_nothing(client, caplog):
    client.create_study(plane(early_stopping={}, budget=2)).optimize(lambda **p: evaluate(p))
    assert "nothing stops early" in caplog.text


@pytest.mark.parametrize(
    ("share", "values", "message"),
    [
        (40, {"f": 1}, "share: needs a number from 0 to 1"),
        (math.nan, {"f": 1}, "share: needs a number from 0 to 1"),
        (0.5, {}, "values: missing"),
        (0.5, {"ff": 1}, "did you mean 'f'"),
    ],
)
def test_a_bad_report_is_refused(client, share, values, message):
    study = client.create_study(plane())
    with pytest.raises(paretod.InvalidInput, match=message):
        study.progress(study.ask()[0], share, values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithm": "nsga2"}, "'nsga2' cannot learn from a stopped trial"),
        ({"noisy": True}, "does not go with noisy"),
        ({"early_stopping": {"after": 0.2}}, "takes no keys"),
    ],
)
def test_mistakes_are_named_at_creation(client, changes, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        client.create_study(plane(early_stopping={}) | changes)
