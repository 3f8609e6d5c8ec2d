"""Safe limits, gentle moves and shared batches on the real planner, for all that declare them."""

import moocore
import numpy as np
import pytest

from paretod_server.algorithms import registry
from paretod_server.algorithms.interface import Ability
from paretod_server.errors import Invalid
from paretod_server.space.parameters import Numeric
from paretod_server.studies.definitions.entries import Constraint
from paretod_server.surrogates.gp.process import Process
from tests.server.cases import bowls, failed_fit
from tests.server.contract.planned import defined

ABLE = [name for name, each in registry.ALGORITHMS.items() if Ability.GUARDS in each.abilities]
START = {"x0": 0.05, "x1": 0.1, "x2": 0.0}
SAFE = [Constraint("c0", max=0, safe=True)]


def knobs(**keys):
    return [
        Numeric(f"x{i}", 0, 1, **{k: v for k, v in keys.items() if k != "per_batch" or i == 1})
        for i in range(3)
    ]


def steep(rows):
    """The limit, at a mean of 0.45, cuts the front in two."""
    return np.column_stack([bowls(rows), np.exp(12 * (rows.mean(axis=1) - 0.45)) - 1])


def batches(study, evaluate=steep, count=1, restarting=False):
    found = []
    while len((asked := study.ask(count))[0]):
        study.tell(asked[0], evaluate(asked[1]))
        found.append(asked[1])
        if restarting:
            study.restart()
    return found


def share(rows):
    line = np.linspace(0.2, 0.45, 500)[:, None].repeat(3, axis=1)
    found, best = (moocore.hypervolume(bowls(each), ref=[0.25, 0.55]) for each in (rows, line))
    return found / best


def check_promises(found):
    rows = np.vstack(found)
    assert steep(rows)[:, 2].max() <= 0 and np.abs(np.diff(rows, axis=0)).max() <= 0.1
    assert not any(np.ptp(batch[:, 1]) for batch in found)
    return rows


@pytest.mark.parametrize("algorithm", registry.ALGORITHMS)
def test_an_algorithm_keeps_all_three_or_refuses_each(studies, algorithm):
    if algorithm in ABLE:
        definition = defined(
            knobs(max_move=0.1, per_batch=True),
            2,
            SAFE,
            baseline=START,
            algorithm=algorithm,
            seed=1,
        )
        rows = check_promises(batches(studies(definition, 31), count=2))
        assert len(np.unique(rows, axis=0)) == 31 and share(rows) > 0.5
        return
    for parameters, limits in ((knobs(max_move=0.1), 1), (knobs(per_batch=True), 1), (3, SAFE)):
        with pytest.raises(Invalid, match="cannot keep to that"):
            studies(defined(parameters, 2, limits, baseline=START, algorithm=algorithm), 9)


def test_a_failed_fit_breaks_none_of_them(studies, monkeypatch):
    def broken(*_):
        raise np.linalg.LinAlgError("on purpose")

    monkeypatch.setattr(Process, "likelihood", broken)
    study = studies(
        defined(knobs(max_move=0.1, per_batch=True), 2, SAFE, baseline=START, seed=1), 31
    )
    assert len(check_promises(batches(study, count=3))) == 31 and failed_fit(study)


def test_a_restart_changes_no_design(studies):
    definition = defined(knobs(max_move=0.1), 2, SAFE, baseline=START, seed=2, noisy=True)
    runs = [np.vstack(batches(studies(definition, 14), restarting=each)) for each in (False, True)]
    assert np.array_equal(*runs)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_noisy_search_nears_a_steep_limit_and_does_not_cross_it(studies, sign):
    random, limit = np.random.default_rng(0), Constraint("c0", *(None, 0)[::sign], safe=True)
    study = studies(defined(3, 2, [limit], baseline=START, noisy=True, seed=3), 45)
    found = batches(
        study, lambda rows: (steep(rows) + random.normal(0, [0.003, 0.003, 0.02])) * [1, 1, sign]
    )
    assert steep(np.vstack(found))[:, 2].max() <= 0 and share(study.front().designs.rows) > 0.85


def test_it_backs_off_from_a_cliff_that_nothing_foretold(studies):
    def cliff(rows):
        return np.column_stack([bowls(rows), np.where(rows[:, 0] > 0.45, 5.0, -1.0)])

    rows = np.vstack(batches(studies(defined(3, 2, SAFE, baseline=START, seed=1), 50), cliff))
    assert 1 <= np.sum(rows[:, 0] > 0.45) <= 3 and share(rows) > 0.9


def test_a_sensor_that_drops_out_anywhere_does_not_hem_it_in(studies):
    random, study = (
        np.random.default_rng(1),
        studies(defined(3, 2, SAFE, baseline=START, seed=1), 55),
    )
    rows = np.vstack(
        batches(study, lambda rows: steep(rows) * random.choice([1, np.nan], p=[0.85, 0.15]))
    )
    assert study.state.row.failed >= 5 and share(study.front().designs.rows) > 0.85
    assert steep(rows)[:, 2].max() <= 0


def test_a_far_goal_is_reached_in_whole_moves(studies):
    start = dict.fromkeys(START, 1.0)
    rows = np.vstack(
        batches(studies(defined(knobs(max_move=0.05), 2, 1, baseline=start, seed=1), 45))
    )
    assert share(rows[steep(rows)[:, 2] <= 0]) > 0.85
