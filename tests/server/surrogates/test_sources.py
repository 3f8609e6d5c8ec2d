"""Models that a source guides."""

import numpy as np
import pytest

from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.model import Output, Tuning
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.sources import Guided
from tests.server.cases import task


@pytest.mark.parametrize("scale", [1, -1e-9])
def test_a_guided_model_learns_a_factor_and_a_smooth_difference(scale):
    x, box, none = np.random.default_rng(0).random((120, 2)), task(2).space.box, np.zeros(20)
    true = scale * (2 + np.sin(25 * x[:, 0]) + np.cos(19 * x[:, 1]) / 2)
    cheap = 0.7 * true + scale * 0.2 * x[:, 0]
    trainer = GlobalTrainer(Candidates(x[:20], box).basis, 20, noisy=False)
    extremes = cheap.min(), cheap.max()
    guided = Guided.fitted(trainer, Output(true[:20], none), (cheap[:20], none), extremes, Tuning())
    mean, deviation = guided.told(Candidates(x[20:], box), cheap[20:])
    assert guided.rising
    assert np.std(mean - true[20:]) < 0.03 * true.std()
    assert np.mean(np.abs(mean - true[20:]) < 3 * deviation) > 0.9
