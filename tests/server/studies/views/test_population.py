from concurrent.futures import ThreadPoolExecutor

import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.processes import eventually
from tests.studies import evaluate, plane, work

# What these check does not depend on the store.
pytestmark = pytest.mark.parametrize("store", ["sqlite"])


@pytest.mark.parametrize(
    ("algorithm", "figure"), [("moead-cps", "filtered"), ("age", "approximation")]
)
@pytest.mark.slow
def test_many_workers_and_a_restart_end_in_a_good_population(own_server, algorithm, figure):
    with paretod.connect(own_server.address) as client, ThreadPoolExecutor(16) as pool:
        study = client.create_study(
            plane(budget=1000, algorithm={"name": algorithm, "population": 20})
        )
        workers = [pool.submit(work, study) for _ in range(16)]
        eventually(lambda: study.status().completed > 300, seconds=200)
        own_server.restart()
        assert sum(len(worker.result()) for worker in workers) == 1000
        population = study.population()
        assert study.status().figures[figure] > 0
    assert 10 <= len(population) <= 20
    assert all(design.values == evaluate(design.params) for design in population)
    assert sorted(design.params["y"] for design in population)[len(population) // 2] < 0.02


@pytest.mark.parametrize("algorithm", ["moead-cps", "age", "nsga2"])
def test_the_population_is_paged_and_looking_at_it_changes_no_design(client, stub, algorithm):
    definition = {"budget": 60, "algorithm": {"name": algorithm, "population": 10}}
    curious, plain = (client.create_study(plane(**definition)) for _ in range(2))
    assert curious.population() == []
    while work(curious, 7):
        curious.population()
    assert [t.params for t in work(plain)] == [t.params for t in curious.trials()]
    first = stub.GetPopulation(pb.GetPopulationRequest(study=plain.name, page_size=2))
    rest = stub.GetPopulation(
        pb.GetPopulationRequest(study=plain.name, page_token=first.next_page_token)
    )
    assert [d.id for d in [*first.designs, *rest.designs]] == [d.id for d in plain.population()]


def test_an_algorithm_without_a_population_says_so(client):
    with pytest.raises(paretod.WrongState, match="no population"):
        client.create_study(plane()).population()
