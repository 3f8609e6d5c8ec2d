"""A new criterion is one class and one line, and serves any search."""

from functools import partial

import numpy as np
import pytest

from paretod_server.acquisition.criterion import Criterion
from paretod_server.algorithms import registry
from paretod_server.algorithms.auto.optimizer import Auto
from paretod_server.algorithms.bayesian.search import EgoOptions
from paretod_server.algorithms.front_finders import bayesian
from paretod_server.algorithms.interface import Algorithm
from tests.server.cases import bowls
from tests.server.contract.planned import defined


class SecondObjective(Criterion):
    def rating(self, inputs, random):
        return lambda mean, deviation: deviation[1] - mean[1]


@pytest.mark.parametrize(
    "line",
    [bayesian(SecondObjective()), Algorithm(partial(Auto, SecondObjective()), EgoOptions)],
    ids=["the plain loop", "auto"],
)
def test_a_search_follows_the_criterion_that_it_is_given(studies, monkeypatch, line):
    monkeypatch.setitem(registry.ALGORITHMS, "new", line)
    told = studies(defined(algorithm="new", seed=0), 20).run(bowls)
    # Under `ehvi`, one design at most would go to this end of the front.
    assert np.sum(told.objectives[:, 1] < 0.003) >= 4
