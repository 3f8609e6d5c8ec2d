import pytest

from benchmarks import faults

pytestmark = pytest.mark.slow


def test_random_kills_lose_nothing_and_every_study_finishes(store, request, tmp_path):
    cluster = request.getfixturevalue("postgres") if store == "postgresql" else None
    tally = faults.run(tmp_path, cluster, kills=7, seed=5)
    assert all(
        tally.get(victim)
        for victim in ["server", "planner", "worker", *["database"] * bool(cluster)]
    )
    assert tally["acknowledged"] > 400
    assert not any(tally[harm] for harm in ("lost", "twice", "overspent", "unfinished", "crashes"))
