import numpy as np
import pytest
from scipy import stats

from paretod_server.estimates import stopping
from paretod_server.pareto.ranking import nondominated


def run(*halfway):
    return stopping.Run(np.array([0.5]), np.array([halfway], dtype=float), lambda finals: finals)


def examples(early, finals):
    runs = [run(*row) for row in early]
    return stopping.Examples(runs, finals, finals, finals[nondominated(finals)])


def noisy_line(count=30):
    random = np.random.default_rng(0)
    early = random.uniform(0, 1, (count, 1))
    return early, 2 * early + random.normal(0, 0.1, early.shape)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_it_stops_where_the_textbook_prediction_interval_says(scale):
    early, finals = noisy_line()
    fit, n = stats.linregress(early[:, 0], finals[:, 0]), len(early)
    spread = np.sum((early - early.mean()) ** 2)
    for now in np.linspace(0, 0.5, 26):
        mean = fit.intercept + fit.slope * now
        deviation = fit.stderr * np.sqrt(spread * (1 + 1 / n) + (now - early.mean()) ** 2)
        chance = stats.t.cdf(finals.min(), n - 2, mean, deviation)
        verdict = stopping.hopeless(run(now * scale), examples(early * scale, finals * scale))
        assert not verdict if chance > 0.03 else verdict or chance > 0.002
        assert not verdict or verdict.predicted == pytest.approx([mean * scale])


def test_nothing_stops_once_a_late_bloomer_has_reached_the_front():
    early, finals = noisy_line(200)
    assert stopping.hopeless(run(0.9), examples(early, finals))
    early[0], finals[0] = 0.9, finals.min() - 0.01
    assert not stopping.hopeless(run(0.9), examples(early, finals))


def test_nothing_stops_on_few_examples_or_on_values_that_say_nothing():
    early, finals = noisy_line()
    assert not stopping.hopeless(run(0.9), examples(early[:7], finals[:7]))
    assert not stopping.hopeless(run(0.9), examples(0 * early, finals))
    assert not stopping.hopeless(run(0.9), examples(early, finals[::-1]))


def test_an_objective_that_comes_only_at_the_end_keeps_a_run_going():
    early, finals = noisy_line()
    both = np.hstack([finals, finals[::-1]])
    assert not stopping.hopeless(
        run(0.9, np.nan), examples(np.hstack([early, np.nan * early]), both)
    )


def test_a_run_that_outlasts_all_others_stops_only_once_it_has_settled():
    finals = np.linspace(0, 1, 10)[:, None]
    converged = [stopping.Run(np.array([0.2]), row[None], lambda each: each) for row in finals]
    known = stopping.Examples(converged, finals, finals, finals[:1])

    def slow(*values):
        return stopping.Run(np.array([0.3, 0.6]), np.array(values)[:, None], lambda each: each)

    assert not stopping.hopeless(slow(1.0, 0.5), known)
    assert stopping.hopeless(slow(0.52, 0.5), known).predicted == pytest.approx([0.5])


def test_outputs_that_err_together_may_all_meet_their_limits():
    early, finals = noisy_line()
    early, finals = np.tile(early, 4), np.tile(finals, 4)

    def judge(outputs):
        return np.where(np.all(outputs < -0.5, axis=1, keepdims=True), 0.0, np.inf)

    runs = [run(*row)._replace(judge=judge) for row in early]
    known = stopping.Examples(runs, finals, judge(finals), np.zeros((0, 1)))
    # Each has a chance of about a sixth, and so have all four.
    assert not stopping.hopeless(run(*[-0.2] * 4)._replace(judge=judge), known)
    assert stopping.hopeless(run(*[0.2] * 4)._replace(judge=judge), known).infeasible


def test_the_optimiser_hears_each_forecast_with_its_error():
    random = np.random.default_rng(0)
    finals = random.uniform(0, 1, (30, 3))
    finals[0, 1] = 1000
    early = finals + random.normal(0, [0.3, 5, 0.001], finals.shape)

    def judge(outputs):
        return np.where(outputs[:, :1] <= 1, outputs[:, 1:], np.inf)

    runs = [run(*row)._replace(judge=judge) for row in early]
    known = stopping.Examples(runs, finals, finals[:, 1:], finals[nondominated(finals[:, 1:]), 1:])
    verdict = stopping.hopeless(run(5, -10, 0.5)._replace(judge=judge), known)
    assert verdict.infeasible
    assert verdict.predicted[0] > 1
    assert verdict.errors[1:] == pytest.approx([5, 0.001], rel=0.3)
    assert np.all(np.abs(verdict.predicted[1:] - [-10, 0.5]) < verdict.errors[1:])
