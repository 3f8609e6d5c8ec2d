"""Every algorithm, in every wrapper, against every kind of observation and of objective.

Each pair either spends its budget on valid designs or is refused at creation, and the registry
says which.
"""

from dataclasses import replace

import numpy as np
import pytest

from paretod_server.algorithms import registry
from paretod_server.algorithms.interface import Ability
from paretod_server.errors import Invalid, WrongState
from paretod_server.studies.definitions.entries import Derived, Level, Objective
from tests.server.cases import bowls, failed_fit
from tests.server.contract.planned import defined

BUDGET = 14
LEVELS = Level("coarse", 1), Level("fine", 5)
# What a study turns on, and what an algorithm has to declare for it.
WRAPPERS = {
    "plain": ({}, Ability(0)),
    "noisy": ({"noisy": True}, Ability(0)),
    "levels": ({"fidelity": LEVELS}, Ability.LEVELS),
    "noisy levels": ({"noisy": True, "fidelity": LEVELS}, Ability.LEVELS),
    "stopping": ({"early_stopping": True}, Ability.FORECASTS),
    "stopping levels": (
        {"early_stopping": True, "fidelity": LEVELS},
        Ability.FORECASTS | Ability.LEVELS,
    ),
}
PAIRS = [(name, wrapper) for name in registry.ALGORITHMS for wrapper in WRAPPERS]
ABLE = [(n, w) for n, w in PAIRS if WRAPPERS[w][1] in registry.ALGORITHMS[n].abilities]


def outputs(rows, levels=None):
    values = np.column_stack([bowls(rows), rows[:, 0] - 0.8])
    return values if levels is None else values + 0.1 * (levels[:, None] == 0)


def designs(count, seed=0):
    return np.random.default_rng(seed).random((count, 3)).round(6)


def without(values, *columns):
    values[:, columns] = np.nan
    return values


def only_partial(study):
    study.add(rows := designs(12), without(outputs(rows), 1), partial=True)


def never_whole(study):
    for column in range(2):
        study.add(rows := designs(12, column), without(outputs(rows), column), partial=True)


def only_constraints(study):
    study.add(rows := designs(12), without(outputs(rows), 0, 1), partial=True)


def only_failed(study):
    study.add(designs(12), np.full((12, 3), np.nan))


def only_outside(study):
    study.add(rows := designs(12) * [0.3, 1, 1] + [1.05, 0, 0], outputs(rows))


def repeated(study):
    rows = designs(2).repeat(8, axis=0)
    study.add(rows, outputs(rows) + np.random.default_rng(0).normal(0, 0.1, (16, 3)))


def constant(study):
    study.add(designs(12), np.tile([1.0, 2, -1], (12, 1)))


def too_few(study):
    study.add(rows := designs(12), without(outputs(rows), 1), partial=True)
    study.add(rows := designs(1, seed=1), outputs(rows))


def with_errors(study):
    """They make any study noisy."""
    for seed, error in enumerate([0, 1e-3, 0.5, 1e9]):
        study.add(rows := designs(4, seed // 2), outputs(rows), errors={"f0": error, "c0": error})


def wild(study):
    values = outputs(rows := designs(12).repeat(2, axis=0))
    values += np.random.default_rng(0).normal(0, 0.01, values.shape)
    values[[0, 5, 10], [0, 1, 2]] = -20, 1e30, 7
    study.add(rows, values)


def cheap(study):
    study.add(rows := designs(12), outputs(rows) + 0.1, fidelity="coarse")


def cheap_and_partial(study):
    study.add(rows := designs(12), without(outputs(rows), 1), fidelity="coarse", partial=True)


def stopped(study):
    for turn in range(3):
        trials, rows = study.ask(3)
        for trial, forecast in zip(trials.tolist(), without(outputs(rows), turn), strict=True):
            study.stop(trial, forecast)


ANYWHERE = (
    *(only_partial, never_whole, only_constraints, only_failed, only_outside),
    *(repeated, constant, too_few, with_errors, wild),
)
KINDS = [(*pair, kind) for pair in ABLE for kind in ANYWHERE if pair[1] != "stopping"]
KINDS += [(n, w, kind) for n, w in ABLE if "levels" in w for kind in (cheap, cheap_and_partial)]
KINDS += [(n, w, stopped) for n, w in ABLE if "stopping" in w]


def definition(name, wrapper="plain", objectives=2, **more):
    small = (
        {"population": 4} if hasattr(registry.ALGORITHMS[name].options_type, "population") else {}
    )
    chosen = {"algorithm": name, "options": small, "seed": 0}
    return defined(3, objectives, 1, **chosen | WRAPPERS[wrapper][0] | more)


def finish(study, evaluate=outputs):
    """Spend the rest of the budget, through a restart after the first new result."""
    before = len(study.told())
    trials, rows = study.ask(2)
    study.tell(trials, evaluate(rows))
    study.restart()
    new = study.run(evaluate, batch=2)[before:]
    assert study.state.room == 0
    assert np.all((new.points >= 0) & (new.points <= 1))
    assert new.eligible.any()
    assert not failed_fit(study)


@pytest.mark.parametrize(("name", "wrapper"), [pair for pair in PAIRS if pair not in ABLE])
def test_what_an_algorithm_does_not_declare_is_refused_at_creation(studies, name, wrapper):
    with pytest.raises(Invalid, match=f"^(fidelity|early_stopping): {name!r} cannot .*auto"):
        studies(definition(name, wrapper), BUDGET)


@pytest.mark.parametrize(("name", "wrapper", "kind"), KINDS)
def test_the_search_goes_on_from_any_kind_of_observation(studies, name, wrapper, kind):
    kind(study := studies(definition(name, wrapper), BUDGET))
    finish(study)


@pytest.mark.parametrize("front", registry.FRONT_FINDERS)
def test_local_optima_goes_on_from_any_algorithms_front(studies, front):
    never_whole(study := studies(definition("local-optima", options={"front": front}), BUDGET))
    finish(study)


@pytest.mark.parametrize("name", registry.ALGORITHMS)
@pytest.mark.parametrize("seed", [0, 1])
def test_an_objective_may_be_added_to_hundreds_of_results(studies, name, seed):
    study = studies(definition(name, seed=seed), 8)
    study.add(rows := designs(450, seed), outputs(rows))
    study.amend(definition(name, objectives=3, seed=seed))
    study.add(rows := designs(5, 9), np.insert(outputs(rows), 2, rows[:, 1], axis=1))
    study.amend(definition(name, objectives=3, seed=seed), budget=40)
    finish(study, lambda rows: np.insert(outputs(rows), 2, rows[:, 1], axis=1))


OBJECTIVES = {
    "maximised": Objective("f1", maximize=True),
    "with a reference": Objective("f1", maximize=False, reference=0.5),
    "with a target": Objective("f1", maximize=False, target=0.3),
    "a formula of outputs": Objective("sum", maximize=False),
    "a formula of parameters": Objective("size", maximize=False),
    "a median": Objective("f1", maximize=False, estimator="median"),
    "a quantile": Objective("f1", maximize=False, estimator="quantile", level=0.7),
    "a cvar": Objective("f1", maximize=True, estimator="cvar", level=0.7),
}


@pytest.mark.parametrize("kind", OBJECTIVES)
@pytest.mark.parametrize(
    ("name", "wrapper"), [(n, w) for n, w in ABLE if w in ("plain", "noisy", "noisy levels")]
)
def test_any_kind_of_objective_is_searched_or_refused(studies, name, wrapper, kind):
    objective, algorithm = OBJECTIVES[kind], registry.ALGORITHMS[name]
    formulas = {"sum": "f0 + f1", "size": "x0 * x1 + x2"}
    derived = tuple(Derived(n, text) for n, text in formulas.items() if n == objective.name)
    given = definition(name, wrapper, [Objective("f0", False), objective], derived=derived)
    given = replace(given, noisy=given.noisy or bool(objective.estimator))
    if objective.level and (Ability.TAILS not in algorithm.abilities or "levels" in wrapper):
        with pytest.raises(Invalid, match=r"estimator.*tail"):
            studies(given, BUDGET)
        return
    columns = [["f0", "f1", "c0"].index(output) for output in given.required]
    finish(studies(given, BUDGET), lambda *asked: outputs(*asked)[:, columns])


@pytest.mark.parametrize("name", registry.ALGORITHMS)
def test_an_algorithm_predicts_if_it_says_so(studies, name):
    study = studies(definition(name), BUDGET)
    study.add(rows := designs(30), outputs(rows))
    if Ability.PREDICTION in registry.ALGORITHMS[name].abilities:
        assert study.predict(designs(5, 1))[0] == pytest.approx(outputs(designs(5, 1)), abs=0.02)
    else:
        with pytest.raises(WrongState, match="no model for each objective; auto, ehvi"):
            study.predict(designs(5, 1))
