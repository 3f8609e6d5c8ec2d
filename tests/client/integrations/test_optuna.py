import math
import pickle
import threading

import optuna
import pytest
from optuna.trial import TrialState

import paretod
from paretod.integrations._optuna_space import Space
from paretod.integrations.optuna import Sampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


@pytest.fixture
def mirrored(shared):
    """Gives our study behind one of Optuna's."""
    return lambda study: study.sampler._mirrors[study.study_name]._search._study


def bowl(trial, low=-5, high=5):
    x, rate = trial.suggest_float("x", low, high), trial.suggest_float("rate", 1e-6, 1, log=True)
    return (x - 1) ** 2 + (math.log10(rate) + 2) ** 2


def branches(trial, deepest=3):
    if trial.suggest_categorical("kind", [None, "deep net"]) is None:
        return 1 + trial.suggest_float("ridge", 0, 1, step=0.1)
    layers = trial.suggest_int("layers", 1, deepest)
    return sum(trial.suggest_int(f"units {i}", 4, 64, log=True) for i in range(layers)) / 64


def results(study):
    return sorted(tuple(trial.values.values()) for trial in study.trials("completed"))


def test_one_changed_line_finds_an_optimum_that_chance_would_miss(mirrored):
    study = optuna.create_study(direction="maximize", sampler=Sampler(seed=0))
    study.optimize(lambda trial: -bowl(trial), n_trials=18)
    # 18 random designs come this close once in a hundred times.
    assert study.best_value > -0.01


def test_conditions_are_found_from_the_trials():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(branches, n_trials=40)
    space = Space()
    for trial in study.trials:
        space.observe([trial])
    for trial in study.trials:
        assert space.is_whole(space.numbers(trial))
    assert space.size() == 11 + 61 + 61**2 + 61**3


def test_a_space_that_grows_is_amended_and_keeps_every_result(mirrored):
    study = optuna.create_study(sampler=Sampler(seed=0))
    study.enqueue_trial({"kind": None, "ridge": 0.5})
    study.optimize(branches, n_trials=12)
    ours = mirrored(study)
    assert ours.status().revision > 1
    assert results(ours) == sorted((trial.value,) for trial in study.trials[:-1])
    assert not any(trial.outside for trial in ours.trials())
    assert [len(t.params) for t in ours.trials("completed")] == [
        len(t.params) for t in study.trials[:-1]
    ]


def test_another_samplers_trials_count_after_a_branch_is_cut_off(mirrored):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(branches, n_trials=30)
    study.optimize(lambda trial: branches(trial, deepest=2), n_trials=10)
    study.sampler = Sampler(seed=0)
    study.optimize(lambda trial: branches(trial, deepest=2), n_trials=1)
    ours = mirrored(study).trials("completed")
    assert {t.values["f0"] for t in ours} == {trial.value for trial in study.trials[:-1]}
    assert all(t.outside == (3 in [v for k, v in t.params.items() if "layers" in k]) for t in ours)


@pytest.mark.slow
def test_odd_names_ranges_and_values_are_taken(mirrored):
    def objective(trial):
        trial.suggest_int("", 7, 7)
        trial.suggest_float("not", 2.5, 2.5)
        trial.suggest_categorical("many", range(1500))
        trial.suggest_categorical("é\n" * 200, [math.nan, True, "a'b"])
        top = trial.suggest_int("top", -4, 20, step=3)
        trial.suggest_int("under", -4, top)
        trial.suggest_float("rate", 1e-3, 10.0**top + 1, log=True)
        if trial.number > 3:
            trial.set_constraint("late", -math.inf if trial.number == 5 else top)
        return math.inf if trial.number == 2 else top

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=10)
    status = mirrored(study).status()
    assert (status.completed, status.failed) == (8, 1)


@pytest.mark.parametrize("way", ["set_constraint", "constraints_func"])
@pytest.mark.slow
def test_constraints_steer_the_search_and_count_in_optuna(mirrored, way):
    def objectives(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if way == "set_constraint":
            trial.set_constraint("sum", 1.5 - x - y)
        return x, y

    limits = (lambda t: [1.5 - sum(t.params.values())]) if way == "constraints_func" else None
    sampler = Sampler(seed=0, constraints_func=limits)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objectives, n_trials=20)
    sums = [sum(trial.values) for trial in study.best_trials]
    assert min(sums) >= 1.5
    assert sum(total < 1.52 for total in sums) >= 5


def test_pruned_and_failed_trials_are_failures_and_enqueued_ones_count_as_run(mirrored):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.number in (0, 2):
            raise optuna.TrialPruned if trial.number else ZeroDivisionError
        return x + trial.suggest_float("y", 0, 1)

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=3, catch=ZeroDivisionError)
    for params in ({"x": 0.25}, {"x": 0.5, "y": 0.125}):
        study.enqueue_trial(params)
    study.optimize(objective, n_trials=3)
    ours = mirrored(study)
    [failure] = ours.trials("failed")
    assert failure.params["p0_x"] == study.trials[2].params["x"]
    told = {(*t.params.values(), t.values["f0"]) for t in ours.trials("completed")}
    assert told == {(*study.trials[i].params.values(), study.trials[i].value) for i in (1, 3, 4)}


@pytest.mark.filterwarnings("ignore:PartialFixedSampler", "ignore:Fixed parameter")
def test_what_a_trial_fixes_is_its_context_unless_it_fixes_everything(shared):
    def objective(trial):
        return bowl(trial) + branches(trial, deepest=1)

    def contexts():
        study.optimize(objective, n_trials=1)
        ours = sampler._mirrors[study.study_name]._search._study
        assert ours.status().completed >= len(study.trials) - 2
        return list(ours.trials("running")[-1].context.values())

    study = optuna.create_study(sampler=(sampler := Sampler(seed=0)))
    study.enqueue_trial({"x": 0, "rate": 1, "kind": None, "ridge": 0.5})
    study.enqueue_trial({"x": 1, "rate": 1, "kind": "deep net", "layers": 1, "units 0": 4})
    study.optimize(objective, n_trials=2)
    assert contexts() == []
    for x in (2, 500):
        study.enqueue_trial({"x": x})
        assert contexts() == [x]
    study.sampler = optuna.samplers.PartialFixedSampler({"kind": "deep net"}, sampler)
    assert contexts() == [1]
    study.sampler = sampler
    assert contexts() == []


def test_threads_get_different_designs_at_once(mirrored):
    together = threading.Barrier(3, timeout=100)

    def objective(trial):
        value = bowl(trial)
        together.wait()
        return value

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=9, n_jobs=3)
    study.ask().suggest_float("x", -5, 5)
    assert len({trial.params["x"] for trial in study.trials}) == 10
    assert results(mirrored(study)) == sorted((trial.value,) for trial in study.trials[:-1])


def test_a_space_that_is_used_up_is_sampled_again_without_waiting(mirrored):
    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(lambda trial: trial.suggest_int("n", 0, 3), n_trials=1)
    running = [study.ask().suggest_int("n", 0, 3) for _ in range(6)]
    assert {study.trials[0].params["n"], *running[:3]} == {0, 1, 2, 3}


@pytest.mark.slow
def test_a_range_that_depends_on_another_parameter_is_searched_within_itself(mirrored):
    def objective(trial):
        x = trial.suggest_float("x", 1, 9)
        return (x - 5) ** 2 + (trial.suggest_float("y", x, x + 1) - x - 0.25) ** 2

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=30)
    assert all(0 <= trial.params["y"] - trial.params["x"] <= 1 for trial in study.trials)
    assert results(mirrored(study)) == sorted((trial.value,) for trial in study.trials[:-1])
    assert study.best_value < 0.003


@pytest.mark.slow
def test_a_stored_study_resumes_with_a_narrower_range_and_another_process_is_heeded(
    mirrored, tmp_path
):
    def opened(sampler):
        storage = f"sqlite:///{tmp_path}/optuna.db"
        return optuna.create_study(
            storage=storage, study_name="s", sampler=sampler, load_if_exists=True
        )

    other = opened(optuna.samplers.RandomSampler(0))
    other.optimize(bowl, n_trials=15)
    bowl(running := other.ask())
    study = opened(Sampler(seed=0))
    study.optimize(bowl, n_trials=1)
    ours = mirrored(study)
    assert ours.trials("running")[0].params["p0_x"] == running.params["x"]
    other.tell(running, bowl(running))
    study.optimize(lambda trial: bowl(trial, 2, 3), n_trials=10)
    assert results(ours) == sorted((trial.value,) for trial in study.trials[:-1])
    assert all(2 <= trial.params["x"] <= 3 for trial in study.trials[17:])
    assert min(trial.value for trial in study.trials[17:]) < 1.05


@pytest.mark.slow
def test_a_seed_settles_the_designs_for_a_copy_and_for_a_new_study_of_the_same_name():
    sampler, runs = Sampler(seed=3), []
    for copied in (False, False, True):
        again = pickle.loads(pickle.dumps(sampler)) if copied else sampler
        study = optuna.create_study(study_name="s", sampler=again)
        study.optimize(bowl, n_trials=8)
        runs.append([trial.params for trial in study.trials])
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.slow
def test_it_works_under_hyperband_in_a_noisy_study(mirrored):
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    pruner = optuna.pruners.HyperbandPruner(max_resource=9)
    study = optuna.create_study(study_name="s", sampler=Sampler(seed=0, noisy=True), pruner=pruner)
    study.optimize(objective, n_trials=20)
    pruned = study.get_trials(states=[TrialState.PRUNED])
    assert 0 < len(mirrored(study).trials("failed")) <= len(pruned)
    assert set(results(mirrored(study))) <= {(trial.value,) for trial in study.trials}


@pytest.mark.parametrize("option", [{"seed": "one"}, {"noisy": 2}, {"constraints_func": [0]}])
def test_a_bad_option_is_named(option):
    with pytest.raises(paretod.InvalidInput, match=f"^{next(iter(option))}: needs"):
        Sampler(**option)


@pytest.mark.parametrize(
    ("low", "high", "options"),
    [(0, 2**63 - 1, {}), (-(2**62), 2**62, {"step": 2**10}), (1, 10**30, {"log": True})],
)
def test_integers_beyond_what_a_float_holds_are_searched(shared, low, high, options):
    def objective(trial):
        n, x = trial.suggest_int("n", low, high, **options), trial.suggest_float("x", 0, 1)
        assert type(n) is int and low <= n <= high and (n - low) % options.get("step", 1) == 0
        share = math.log(n, high) if "log" in options else (n - low) / (high - low)
        return (share - 0.3) ** 2 + x

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=20)
    assert study.best_value < 1e-3
