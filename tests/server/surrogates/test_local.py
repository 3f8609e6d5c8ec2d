"""Local models, against closed forms and finite differences."""

import numpy as np
import pytest

from paretod_server.space.parameters import Numeric
from paretod_server.space.space import Space
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.local import LocalTrainer
from paretod_server.surrogates.gp.model import Output, Tuning

BOX = Space([Numeric(f"x{i}", 0, 1) for i in range(4)]).box
TRAIN, FRESH = np.random.default_rng(0).uniform(0.4, 0.6, (2, 40, 4))


def quadratic(x):
    return (x[:, 0] - 2 * x[:, 1]) ** 2 + 5 * x[:, 2] * x[:, 3] - x[:, 0]


def wavy(x):
    return np.sin(20 * x[:, 0]) + x[:, 1]


def fitted(function, whitened=False):
    trainer = LocalTrainer(lambda candidates: candidates.points - 0.5, TRAIN - 0.5, whitened)
    output, tuning = Output(function(TRAIN), np.zeros(40)), Tuning()
    return [trainer.model(output, tuning) for _ in range(20)][-1]


@pytest.mark.parametrize("whitened", [False, True])
def test_a_quadratic_is_predicted_to_many_digits(whitened):
    mean, _ = fitted(quadratic, whitened).moments(Candidates(FRESH, BOX))
    assert mean == pytest.approx(quadratic(FRESH), abs=1e-5)


def test_the_deviation_covers_the_error_of_another_shape():
    mean, deviation = fitted(wavy).moments(Candidates(FRESH, BOX))
    assert np.mean(np.abs(mean - wavy(FRESH)) < 3 * deviation) > 0.85
    assert np.median(deviation) < 0.1 * np.std(wavy(FRESH))


def test_slopes_agree_with_finite_differences():
    model, step = fitted(wavy), 1e-4
    ahead, behind = (
        model.predict(Candidates(FRESH[0] + sign * step * np.eye(4), BOX))[0] for sign in (1, -1)
    )
    [slopes] = model.slopes(Candidates(FRESH[:1], BOX))
    assert slopes == pytest.approx((ahead - behind) / (2 * step), rel=1e-3, abs=1e-3)


def test_a_pending_design_keeps_the_mean_and_takes_away_the_uncertainty():
    model, candidates = fitted(wavy), Candidates(FRESH + 0.05, BOX)
    mean, deviation = model.predict(candidates)
    model.expect(Candidates(candidates.points[:1], BOX))
    assert model.predict(candidates)[0] == pytest.approx(mean)
    assert model.predict(candidates)[1][0] < 0.2 * deviation[0]


@pytest.mark.parametrize("whitened", [False, True])
def test_many_pending_designs_leave_an_all_but_exact_model_sound(whitened):
    model, candidates = fitted(quadratic, whitened), Candidates(FRESH, BOX)
    before = model.predict(candidates)[1]
    for point in np.random.default_rng(0).uniform(0, 1, (100, 1, 4)):
        model.expect(Candidates(point, BOX))
    assert np.all(model.predict(candidates)[1] <= 1.01 * before)
