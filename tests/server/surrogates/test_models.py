import numpy as np
import pytest

from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.model import Output, Tuning
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.wild import unexpected
from tests.server.cases import task

RANDOM, BOX = np.random.default_rng(0), task().space.box
X, CANDIDATES = RANDOM.random((30, 3)), RANDOM.random((50, 3))
Y = np.sin(5 * X[:, 0]) + X[:, 1] * X[:, 2]


def trainer(points, noisy=False):
    return GlobalTrainer(Candidates(points, BOX).basis, len(points), noisy)


def smooth(x):
    return np.sin(3 * x[:, 0]) + x[:, 1] * x[:, 2]


@pytest.mark.parametrize("values", [[np.nan] * 3, [1, np.nan, np.nan], [2, 2, np.nan]])
def test_values_that_are_absent_or_all_alike_have_no_model(values):
    assert trainer(X[:3]).model(Output(np.array(values), np.zeros(3)), Tuning()) is None


def test_a_value_that_differs_only_beyond_the_fitted_ones_is_modelled():
    points, values = np.random.default_rng(0).random((200, 3)), np.append(np.zeros(199), 1)
    model = trainer(points).model(Output(values, np.zeros(200)), Tuning())
    assert model.moments(Candidates(points[-2:], BOX))[0] == pytest.approx([0, 1], abs=0.3)


def test_told_errors_let_precise_values_outweigh_rough_ones():
    random = np.random.default_rng(0)
    points, errors = random.random((60, 3)), np.tile([0.03, 0.3], 30)
    values = smooth(points) + random.normal(0, errors)

    def missed_by(told):
        model = trainer(points, noisy=True).model(Output(values, told), Tuning())
        return np.std(model.moments(Candidates(CANDIDATES, BOX))[0] - smooth(CANDIDATES))

    assert missed_by(errors) < 0.6 * missed_by(0 * errors)


@pytest.mark.parametrize("seed", range(3))
def test_wild_values_are_found_unless_a_repeat_bears_them_out(seed):
    random = np.random.default_rng(seed)
    points, designs = random.random((60, 3)), np.arange(60)
    points[1], designs[1] = points[0], 0
    values, tuning = smooth(points) + random.normal(0, 0.03, 60), Tuning()
    trainer(points, noisy=True).model(Output(values, np.zeros(60)), tuning)

    def found(changes):
        changed = Output(
            values + np.bincount(list(changes), list(changes.values()), 60), np.zeros(60)
        )
        return np.flatnonzero(unexpected(trainer(points, True), changed, designs, tuning)).tolist()

    assert found({0: 0}) == []
    assert found({0: 2, 7: -30, 20: 3}) == [0, 7, 20]
    assert not {0, 1} & set(found({0: 2, 1: 2}))


@pytest.mark.parametrize("shift", [-9, -0.5, 3])
def test_every_warp_rises_and_has_its_inverse_and_slope(shift):
    values = np.sort(Y) + shift
    for warp in Warp.candidates(values):
        assert np.all(np.diff(warp(np.linspace(-50, 50, 999))) > 0)
        assert warp.inverse(warp(values)) == pytest.approx(values)
        slope = 1e-7 / (warp(values + 1e-7) - warp(values))
        assert warp.stretch(values) * warp.span == pytest.approx(slope, rel=1e-3)


def test_a_power_law_over_decades_is_modelled_by_its_logarithm():
    def law(x):
        return 1 / ((0.1 + x[:, 0]) ** 3 * (0.2 + x[:, 1]))

    model = trainer(X).model(Output(law(X), np.zeros(30)), Tuning())
    assert np.corrcoef(model.warp(law(X)), np.log(law(X)))[0, 1] == pytest.approx(1)
    assert (
        np.median(np.abs(model.moments(Candidates(CANDIDATES, BOX))[0] / law(CANDIDATES) - 1))
        < 0.05
    )


def test_the_classifier_finds_a_threshold_in_one_parameter_of_many():
    x, fresh = np.random.default_rng(0).random((2, 60, 8))
    model = FailureModel(x[x[:, 3] < 0.7], x[x[:, 3] >= 0.7], np.random.default_rng(0))
    assert np.mean((model.success(fresh) > 0.5) == (fresh[:, 3] < 0.7)) > 0.9
