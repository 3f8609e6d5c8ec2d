"""Fidelity levels, where they meet partial results and stopped runs."""

import numpy as np
import pytest

from paretod_server.algorithms.fidelity.estimates import Estimates
from paretod_server.observations import OWN
from paretod_server.studies.definitions.entries import Level
from tests.server.cases import bowls
from tests.server.contract.planned import defined

LEVELS = Level("coarse", 1), Level("fine", 15)


def test_a_cheap_level_that_lacks_an_output_is_used_for_its_others(studies):
    def truth(x):
        return np.column_stack([np.sum((x - 0.3) ** 2, axis=1), 1 - x[:, 0]])

    def best(levels, seed):
        study = studies(defined(8, fidelity=levels, seed=seed), 12)
        while len((asked := study.ask())[0]):
            values = truth(asked[1])
            if cheap := bool(levels) and study.levels(asked[0])[0] == 0:
                values = values * [0.9, np.nan]
            study.tell(asked[0], values, partial=cheap)
        return study.front().designs.outputs[:, 0].min()

    with_level, without = (
        np.median([best(each, seed) for seed in range(3)]) for each in (LEVELS, ())
    )
    assert with_level < without / 2


def test_forecasts_for_stopped_runs_do_not_calibrate_a_level(studies):
    study = studies(defined(fidelity=LEVELS, early_stopping=True, seed=0), 30)
    rows = np.random.default_rng(0).random((6, 3)).round(6)
    study.add(rows, bowls(rows))
    study.add(rows, bowls(rows) + 1, fidelity="coarse")
    stopped = []
    while len(stopped) < 4:
        trials, asked = study.ask()
        if study.levels(trials)[0]:
            study.stop(int(trials[0]), bowls(asked)[0] + 5)
            stopped.append(asked)
        else:
            study.tell(trials, bowls(asked) + 1)
    study.add(np.vstack(stopped), bowls(np.vstack(stopped)) + 1, fidelity="coarse")
    told = study.told()
    [level] = Estimates(told, study.state.definition.task).levels
    assert level.pairs == np.sum(told.source == OWN) == 6
    assert level.rows.objectives == pytest.approx(bowls(level.rows.points), abs=0.01)
