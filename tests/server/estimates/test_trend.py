import numpy as np
import pytest

from paretod_server.estimates.trend import trend


def confirmed(seed, drift):
    """Eighty designs that are all alike, of which the five luckiest are tried four times more."""
    random = np.random.default_rng(seed)
    values = random.normal(size=100) + np.linspace(0, drift, 100)
    designs = np.append(np.arange(80), np.tile(np.argsort(values[:80])[:5], 4))
    return trend(designs, np.arange(100), values, 0.001, lucky=(-1,))


def test_repeats_of_lucky_designs_do_not_pass_for_a_drift():
    assert sum(confirmed(seed, 0) != 0 for seed in range(200)) <= 2


@pytest.mark.parametrize("drift", [10, -20])
def test_a_drift_is_found_with_its_size(drift):
    found = [confirmed(seed, drift) for seed in range(20)]
    assert np.median(found) == pytest.approx(drift, rel=0.3)
