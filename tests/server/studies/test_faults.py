import pytest

from benchmarks.service.faults import kills

pytestmark = pytest.mark.slow


def test_random_kills_lose_nothing_and_every_study_finishes(store, request, tmp_path):
    cluster = request.getfixturevalue("postgres") if store == "postgresql" else None
    tally = kills.run(tmp_path, cluster, kills=7, seed=5)
    victims = ["server", "planner", "worker", "runner", *["database"] * bool(cluster)]
    assert all(tally.get(victim) for victim in victims)
    assert tally["acknowledged"] > 400
    assert tally["simulations"] >= 12
    harms = ("lost", "twice", "overspent", "restarted", "failed", "unfinished", "crashes")
    assert {harm: tally[harm] for harm in harms if tally[harm]} == {}
