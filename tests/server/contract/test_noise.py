"""What every optimiser in the registry must do in a noisy study."""

import numpy as np
import pytest

from paretod_server.algorithms import registry
from paretod_server.observations import REPEAT
from paretod_server.space.parameters import Categorical
from paretod_server.studies.definitions.entries import Objective
from tests.server.contract.planned import defined


def noisy(name, *shape, seed=0, **options):
    return defined(*shape, algorithm=name, options=options, seed=seed, noisy=True)


def noisy_bowls(seed=0):
    random = np.random.default_rng(seed)

    def evaluate(x):
        bowls = np.column_stack([np.sum((x - 0.2) ** 2, axis=1), np.sum((x - 0.7) ** 2, axis=1)])
        return bowls + random.normal(0, 0.03, bowls.shape)

    return evaluate


@pytest.fixture(params=registry.ALGORITHMS)
def name(request):
    return request.param


def test_a_lucky_first_draw_is_sampled_again_and_not_recommended(name, studies):
    random, draws = np.random.default_rng(0), []

    def evaluate(rows):
        values = np.where(
            rows == 0, random.normal(1, 1, rows.shape), random.normal(0.5, 0.01, rows.shape)
        )
        if not draws and (rows == 0).any():
            values[np.argmax(rows == 0)] = -1
        draws.extend(values[rows == 0])
        return values

    study = studies(noisy(name, [Categorical("design", ("A", "B"))], 1), 40)
    study.run(evaluate)
    assert (draws[0], len(draws) > 3) == (-1, True)
    assert study.front().designs.rows.tolist() == [[1]]


def test_the_closing_share_confirms_the_finalists(name, studies):
    study = studies(noisy(name, confirmation=0.3), 60)
    told = study.run(noisy_bowls())
    assert len(told) == 60
    assert np.all(told.tag[42:] == REPEAT)
    assert len(study.front().designs) >= (1 if name == "msd" else 2)  # msd seeks one compromise
    assert "confirming" in study.note
    study.amend(noisy(name, confirmation=0.3), budget=120)
    study.ask()
    assert "confirming" not in study.note


def test_restarts_change_nothing_amid_failures_losses_and_withdrawals(name, studies):
    def designs(restarting):
        options = {"population": 4} if name in ("racing", "nsga2", "age", "moead-cps") else {}
        study, evaluate, asked = studies(noisy(name, **options), 70), noisy_bowls(), []
        while len(trials := (batch := study.ask(3))[0]):
            asked.extend(batch[1])
            for trial, values in zip(trials[::-1], evaluate(batch[1])[::-1], strict=True):
                if trial % 11 == 5:
                    study.abandon(trial)
                else:
                    study.tell(trial[None], values[None] * (np.nan if trial % 7 == 3 else 1))
                if trial % 13 == 9:
                    study.withdraw(trial - 3)
            if restarting:
                study.restart()
        return np.array(asked)

    assert np.array_equal(unbroken := designs(False), designs(True))
    assert len(unbroken) == 70


def test_a_study_in_which_nothing_works_still_ends(name, studies):
    assert len(studies(noisy(name), 40).run(lambda x: np.full((len(x), 2), np.nan))) == 40


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["quantile", "cvar"])
def test_a_cautious_estimator_prefers_the_steady_design(kind, studies):
    def recommended(seed, *estimator):
        random, objective = np.random.default_rng(seed), Objective("f", False, None, *estimator)
        study = studies(noisy("racing", 1, [objective], seed=seed, estimator="mean"), 3000)
        study.run(lambda x: x + 1.5 * (1 - x) * random.normal(size=x.shape))
        return study.front().designs.rows[0, 0]

    assert np.median([recommended(seed) for seed in range(5)]) < 0.5
    assert np.median([recommended(seed, kind, 0.9) for seed in range(5)]) > 0.9


def test_ehvi_learns_the_noise_and_repeats_designs_before_the_close(studies):
    study = studies(noisy("ehvi", confirmation=0), 70)
    told = study.run(noisy_bowls())
    assert 0 < np.sum(told.tag == REPEAT) < 50
    truth = np.sum((told.points - 0.2) ** 2, axis=1)
    error = study.predict(told.points)[0][:, 0] - truth
    assert error.std() < 0.6 * np.std(told.objectives[:, 0] - truth)


def test_a_lone_wild_reading_is_sampled_again_and_does_not_mislead_the_models(studies):
    study, rows = studies(noisy("auto"), 40), np.random.default_rng(0).random((40, 3)).round(6)
    values = noisy_bowls()(rows)
    values[7, 0] -= 3
    study.add(rows, values)
    truth = np.sum((rows - 0.2) ** 2, axis=1)
    assert study.predict(rows)[0][:, 0] == pytest.approx(truth, abs=0.06)
    asked = np.vstack([study.ask()[1] for _ in range(3)])
    assert np.all(asked == rows[7], axis=1).tolist() == [True, False, False]


def test_a_surprise_that_a_repeat_bears_out_is_believed(studies):
    study, rows = studies(noisy("auto"), 40), np.random.default_rng(0).random((40, 3)).round(6)
    values = noisy_bowls()(rows)
    values[7, 0] -= 3
    study.add(rows, values)
    study.tell(study.ask()[0], values[[7]] + 0.01)
    assert study.predict(rows[[7]])[0][0, 0] == pytest.approx(values[7, 0], abs=0.3)
    assert study.front().designs.outputs[0, 0] == pytest.approx(values[7, 0], abs=0.01)


def test_a_penalty_that_recurs_is_taken_for_a_failure_and_not_sampled_again(studies):
    study, rows = studies(noisy("auto"), 40), np.random.default_rng(0).random((40, 3)).round(6)
    study.add(rows, np.where(rows[:, :1] > 0.8, 1e30, noisy_bowls()(rows)))
    assert study.ask(6)[1][:, 0].max() < 0.8
