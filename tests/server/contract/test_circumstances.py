"""Sources, context and drift on the real planner, by the abilities that the registry declares."""

import moocore
import numpy as np
import pytest

from paretod_server.algorithms import registry
from paretod_server.algorithms.interface import Ability
from paretod_server.errors import Invalid
from paretod_server.space.parameters import Categorical, Numeric
from paretod_server.studies.definitions.entries import Derived, Level, Objective
from tests.server.cases import bowls, failed_fit
from tests.server.contract.planned import defined

ABLE = [n for n, each in registry.ALGORITHMS.items() if Ability.CIRCUMSTANCES in each.abilities]
CONTEXT = Numeric("heat", 0, 1), Categorical("lot", ("a", "b", "c"))
ROWS = np.random.default_rng(0).random((50, 3)).round(6)
CHANGEABLE = {
    "context": {"context": CONTEXT},
    "drift": {"drift": True},
    "both": {"context": CONTEXT, "drift": True},
}


def ran(study, evaluate=bowls, batch=1, restarting=False):
    """The rows of our own trials, in a context that changes with each ask."""
    rows, measured = [], bool(study.state.definition.context)
    while True:
        context = {"heat": len(rows) % 5 / 4, "lot": "abc"[len(rows) % 3]} if measured else {}
        trials, asked = study.ask(batch, context)
        if not len(trials):
            return np.vstack(rows)
        study.tell(trials, evaluate(asked) + 0.2 * context.get("heat", 0))
        rows.append(asked)
        if restarting:
            study.restart()


def volume(rows):
    return moocore.hypervolume(bowls(rows), ref=[0.55, 0.55])


@pytest.mark.parametrize("kind", ["context", "drift"])
@pytest.mark.parametrize("name", sorted(set(registry.ALGORITHMS) - set(ABLE)))
def test_an_algorithm_without_a_model_of_each_output_refuses(studies, name, kind):
    with pytest.raises(Invalid, match=f"{kind}: '{name}' cannot .* only auto, ehvi"):
        studies(defined(algorithm=name, **CHANGEABLE[kind]), 10)


@pytest.mark.parametrize("name", ABLE)
def test_the_others_spend_their_budget_under_every_circumstance_at_once(studies, name):
    study = studies(defined(algorithm=name, seed=1, **CHANGEABLE["both"]), 12)
    study.add(ROWS, 3 * bowls(ROWS) + 1, source="sister")
    assert len(ran(study, batch=3)) == 12
    assert not failed_fit(study)
    assert np.isin(study.front().designs.id, study.told().design[50:]).all()


@pytest.mark.parametrize("more", [{}, CHANGEABLE["both"]], ids=["plain", "changeable"])
def test_a_new_planner_goes_on_as_the_old_one_would(studies, more):
    found = []
    for restarting in (False, True):
        study = studies(defined(seed=2, **more), 11)
        study.add(ROWS, 3 * bowls(ROWS) + 1, source="sister")
        found.append(ran(study, restarting=restarting))
    assert np.array_equal(*found)


def test_a_like_source_saves_evaluations_and_an_unrelated_one_changes_nothing(studies):
    sources = {
        "none": None,
        "like": 3 * bowls(ROWS - 0.02) + 1,
        "unrelated": np.sin(99 * ROWS[:, :2]),
    }
    found = {}
    for kind, outputs in sources.items():
        study = studies(defined(seed=3), 10)
        if outputs is not None:
            study.add(ROWS, outputs, source=kind)
        found[kind] = ran(study)
    best = volume(np.linspace(0.2, 0.6, 500)[:, None].repeat(3, axis=1))
    assert best - volume(found["like"]) < 0.6 * (best - volume(found["none"]))
    assert np.array_equal(found["unrelated"], found["none"])


@pytest.mark.parametrize(
    ("rows", "outputs"),
    [
        (ROWS[:2], bowls(ROWS[:2])),
        (ROWS, np.ones((50, 2))),
        (ROWS, bowls(ROWS) * [1e250, 1e-250]),
        (ROWS, bowls(ROWS) * [1, np.nan]),
        (ROWS + 5, bowls(ROWS)),
        (ROWS[[0] * 9], bowls(ROWS[:9])),
        (ROWS * [1, 1, 0], -bowls(ROWS)),
    ],
    ids=["two", "constant", "extreme", "one output", "far off", "one design", "flat and reversed"],
)
def test_an_odd_source_does_no_harm(studies, rows, outputs):
    study = studies(defined(seed=4), 9)
    study.add(rows, outputs, source="odd", partial=True)
    assert len(np.unique(ran(study), axis=0)) == 9
    assert not failed_fit(study)


def test_a_source_goes_with_levels_formulas_and_targets(studies):
    objectives = [Objective("size", False), Objective("f1", False, target=0.3)]
    more = {"derived": (Derived("size", "x0 + x1"),), "fidelity": (Level("a", 1), Level("b", 4))}
    study = studies(defined(objectives=objectives, seed=5, **more), 10)
    study.add(ROWS, 2 * bowls(ROWS)[:, 1:], source="sister")
    told = study.run(lambda rows, levels: bowls(rows)[:, 1:] + 0.1 * (levels[:, None] == 0))
    assert study.state.cost > 9
    assert not failed_fit(study)
    assert np.isin(study.front().designs.id, told.design[told.eligible]).all()


def test_a_small_space_is_tried_again_in_other_contexts(studies):
    study = studies(defined([Numeric("x0", 0, 2, integer=True)], context=CONTEXT, seed=6), 10)
    assert len(ran(study)) == 10
